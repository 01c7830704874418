import { expect, test } from "vitest";
import { formatGathered, parseGathered } from "./gathered";

const [A, B] = ["a-1_20000101_000000", "b_20000101_000000"];

test("a gallery comes back from its address", () => {
  const segments = [`${A}_000000`, `${A}_000031`, `${B}_123456`];
  expect(formatGathered({ segments })).toBe(`#gallery=${A}.0.31,${B}.123456`);
  for (const gathered of [{ segments }, { like: `${B}_000002` }, null]) {
    expect(parseGathered(formatGathered(gathered))).toEqual(gathered);
  }
});

test("a damaged address gives each real key once, and no other", () => {
  const segments = [`${A}_000007`];
  expect(parseGathered(`#gallery=${A}.7.x..7.-1,<b>.3,${B}.`)).toEqual({ segments });
  expect(["#like=x", "#gallery=", `#other=${A}.7`].map(parseGathered)).toEqual([null, null, null]);
});
