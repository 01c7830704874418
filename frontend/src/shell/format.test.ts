import { expect, test } from "vitest";
import { formatCount, formatDuration, formatFigure, formatPercent } from "./format";

test("a duration has its two largest units", () => {
  expect([0, 50, 70, 3600, 93784].map(formatDuration)).toEqual([
    "0 s",
    "50 s",
    "1 min 10 s",
    "1 h",
    "1 d 2 h",
  ]);
});

test("a missing figure is not shown as zero", () => {
  expect([null, 0, 0.456].map(formatFigure)).toEqual(["–", "0.00", "0.46"]);
});

test("a share is rounded to neither none nor all", () => {
  expect([0, 0.001, 0.999, 1].map(formatPercent)).toEqual(["0%", "<1%", ">99%", "100%"]);
});

test("a count agrees with its noun", () => {
  expect([formatCount(1, "vote"), formatCount(1200, "vote")]).toEqual(["1 vote", "1,200 votes"]);
});
