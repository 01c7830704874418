import { expect, test } from "vitest";
import { answerTo, itemsOf, type Mark, standing } from "./marks";

const RECORDING = "p1_20000101_000000";
const segment = `${RECORDING}_000005`;
const on = (id: string, act: Mark["act"], offset_s: number): Mark => ({
  id,
  act,
  segment,
  offset_s,
  derivation: "f7-t3",
});
const proposals = [10.5, 11.5, 17].map((time_s) => ({ time_s, derivation: "f7-t3", score: 0.9 }));

test("a mark stands once, until it is taken back", () => {
  const [kept, gone] = [on("a", "mark", 0), on("b", "mark", 1)];
  const undo: Mark = { id: "c", act: "undo", segment, cancels: "b" };
  expect(standing([kept, gone, kept, undo], RECORDING)).toEqual([kept]);
  expect(standing([kept], "p2_20000101_000000")).toEqual([]);
});

test("the latest answer holds, and a done window rejects the rest of itself alone", () => {
  const marks: Mark[] = [
    on("a", "reject", 0.5),
    on("b", "accept", 0.55),
    { id: "c", act: "done", segment },
  ];
  const items = itemsOf(proposals, marks);
  expect(items.map(({ state }) => state)).toEqual(["marked", "rejected", "proposed"]);
  expect(items.map((item) => answerTo(item, false))).toEqual(["undo", "accept", "accept"]);
  expect(items.map((item) => answerTo(item, true))).toEqual(["reject", null, "reject"]);
});
