import { expect, test } from "vitest";
import { PatientClock, type PatientFile } from "../patients/PatientClock";
import { withEdgeAt, withLabels } from "./editing";
import type { ReadingTimeline } from "./readings";

const FILE = "p_20200101_000000";
const key = (index: number) => `${FILE}_${String(index).padStart(6, "0")}`;
const episodes = {
  start: [0, 10, 20, 30],
  stop: [10, 20, 30, 40],
  label: [2, 0, 1, 2],
  classes: ["Seizure", "LPD", "Other"],
  counts_as: ["seizure", "lpd", "other"],
};
const seizure = { start: 10, stop: 20, name: "Seizure" };

test("an edge gives time to its neighbour, or is fenced off from it", () => {
  expect(withEdgeAt(episodes, seizure, "stop", 17)).toEqual([
    { ...seizure, stop: 17 },
    { start: 17, stop: 20, name: "LPD" },
  ]);
  expect(withEdgeAt(episodes, seizure, "start", 7)).toEqual([
    { ...seizure, start: 7 },
    { start: 6, stop: 7, name: "Other" },
  ]);
  expect(withEdgeAt(episodes, seizure, "start", 20)).toBeNull();
});

test("an unsent label is laid over the timeline, and joins its like", () => {
  const none = { start: [], stop: [] };
  const timeline = {
    episodes,
    seen: none,
    checked: none,
    windows: [],
  } as unknown as ReadingTimeline;
  const clock = new PatientClock([{ id: FILE, first: 0, segments: 40 } as PatientFile]);
  const extents = [{ first: key(20), last: key(32) }];
  const body = { id: "", segment: key(22), length: 3, label: "Seizure", extents };
  const found = withLabels(timeline, [body], clock);
  expect(found.episodes).toMatchObject({
    start: [0, 10, 33],
    stop: [10, 33, 40],
    label: [2, 0, 2],
  });
  expect(found.checked).toMatchObject({ start: [20], stop: [33] });
  expect(found.seen).toMatchObject({ start: [22], stop: [25] });
});
