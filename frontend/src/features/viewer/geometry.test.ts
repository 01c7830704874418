import { expect, test } from "vitest";
import { clockS, clockTicks, formatClock } from "./clock";
import { decimate, eegLayout, heartScaleUv, scaleBar, traceY } from "./eegGeometry";
import { DEFAULT_SETTINGS, gainUv, readSettings } from "./settings";
import { applyMontage, joinBlocks } from "./signal";
import {
  binAt,
  COLUMN_LEVELS,
  followCursor,
  frequencyY,
  poolColumns,
  spanAround,
  spanShown,
  tilesBetween,
} from "./spectrogramGeometry";
import { intervalBetween, stretchAt } from "./time";

const row = (name, side = "left", channel = 0) => ({ name, side, terms: [{ channel, sign: 1 }] });
const GROUPS = [[row("a"), row("b")], [row("c")], [row("EKG", "heart")]];

test("negative is up, and the gain is the distance from row to row", () => {
  const { rows, rowPx } = eegLayout(900, 600, GROUPS);
  expect(traceY(rows[1].y, -150, rowPx / gainUv(0))).toBeCloseTo(rows[0].y);
  expect(rows[2].y - rows[1].y).toBeGreaterThan(1.2 * rowPx);
});

test.each([-6, -1, 0, 3, 15])("the scale bar is as tall as it says at gain step %i", (step) => {
  const layout = eegLayout(900, 600, GROUPS);
  const { microvolts, height } = scaleBar(layout, gainUv(step));
  expect(String(microvolts)).toMatch(/^[125]0*$/);
  expect(height).toBeCloseTo(traceY(0, microvolts, layout.rowPx / gainUv(step)));
});

test("decimation keeps a spike of one sample, wherever it falls in its bucket", () => {
  for (let at = 0; at < 40; at++) {
    const samples = Float32Array.from({ length: 40 }, (_, step) => Math.sin(step));
    samples[at] = at % 2 ? 90 : -90;
    const kept = decimate(samples, 3, 8);
    expect(kept).toContain(at);
    expect(kept.length).toBeLessThanOrEqual(12);
    expect(kept).toEqual(kept.toSorted((a, b) => a - b));
  }
});

test("decimation keeps the same samples wherever the page begins, and lifts the pen at a gap", () => {
  const samples = Float32Array.from({ length: 64 }, (_, step) => Math.sin(step * step));
  const later = decimate(samples.subarray(3), 3, 8).map((at) => at + 3);
  expect(later.slice(2)).toEqual(decimate(samples, 0, 8).slice(2));
  expect(decimate(Float32Array.of(1, 2, Number.NaN, Number.NaN, 3), 0, 8)).toEqual([0, 1, -1, 4]);
});

test("the EKG's scale holds still until the beats no longer fit", () => {
  expect(heartScaleUv(1000, 800)).toBe(1000);
  expect(heartScaleUv(1000, 30_000)).toBe(50_000);
  expect(heartScaleUv(1000, 0)).toBe(50);
});

test("the average leaves out the EKG and an electrode that is missing", () => {
  const rows = [
    [3, 3],
    [6, Number.NaN],
    [9, 9],
    [500, 500],
  ].map((r) => Float32Array.from(r));
  const groups = [[0, 1, 2].map((at) => row(`${at}`, "left", at)), [row("EKG", "heart", 3)]];
  const traces = applyMontage({ firstSample: 0, rows }, { name: "average", groups });
  expect(traces.rows.map((r) => [...r])).toEqual([
    [-3, -3],
    [0, Number.NaN],
    [3, 3],
    [500, 500],
  ]);
});

test("blocks join at their own samples, and what no block holds is missing", () => {
  const block = (firstSample, ...values) => ({ firstSample, rows: [Float32Array.from(values)] });
  const joined = joinBlocks([block(-2, 1, 2, 3), block(2, 5, 6, 7), block(9, 9)], 1, -1, 4);
  expect([...joined.rows[0]]).toEqual([2, 3, Number.NaN, 5, 6]);
});

test("low frequencies are at the bottom, and ticks agree with the picture", () => {
  const strip = { left: 0, top: 0, width: 1, height: 100 };
  expect(frequencyY(strip, 0.5)).toBeCloseTo(99);
  expect(binAt(frequencyY(strip, 3) - 0.5, 100)).toBeCloseTo(5);
});

test.each([97, 360, 1000])("no column is lost on %i pixels", (widthPx) => {
  for (const column of [0, 1, 200, 359]) {
    const levels = new Uint8Array(360 * COLUMN_LEVELS).fill(10);
    levels[column * COLUMN_LEVELS] = 200;
    const pooled = poolColumns({ levels, columns: 360, columnSegments: 5, length: 1797 }, widthPx);
    const x = pooled.indexOf(200) % widthPx;
    expect(x).toBeGreaterThanOrEqual(0);
    expect(Math.abs(x - (column * 5 * widthPx) / 1797)).toBeLessThanOrEqual(1);
  }
});

test("a span stays within its recording and asks only for tiles that exist", () => {
  expect(spanShown(25, 15)).toEqual({ minutes: 0, seconds: 50 });
  const extent = spanAround(1000, 900, 1990);
  expect(extent).toEqual({ fromS: 1100, toS: 2000 });
  expect(tilesBetween(1000, 15, extent).map(({ run }) => run)).toEqual([
    { first: 450, length: 450 },
    { first: 900, length: 100 },
  ]);
});

test("the span waits for a cursor that nears its centre, and follows one that leaves it", () => {
  expect(followCursor(500, 100, 120)).toBe(500);
  expect(followCursor(500, 490, 530)).toBe(530);
  expect(followCursor(500, 100, 80)).toBe(480);
});

test("the recorder's clock knows no summer time", () => {
  const startS = clockS("2021-03-28T01:59:31");
  expect(formatClock(startS + 60)).toEqual({ date: "2021-03-28", time: "02:00:31" });
  expect(clockTicks(startS, { fromS: 0, toS: 100 }, 40).timesS).toEqual([29, 89]);
});

test("stretches and dragged intervals stay within the recording", () => {
  expect(stretchAt([0, 10, 30], 35, 10)).toEqual({ first: 10, length: 20 });
  expect(stretchAt([0, 10, 30], 35, 34)).toEqual({ first: 30, length: 5 });
  expect(intervalBetween(9, -50, 35)).toEqual({ first: 0, length: 5 });
  expect(intervalBetween(9, 500, 35)).toEqual({ first: 4, length: 31 });
});

test("a saved choice that is not on offer gives way to the default", () => {
  const saved = { montage: "laplacian", pageS: 30, lowDb: 30, highDb: 5 };
  expect(readSettings(saved)).toEqual({ ...DEFAULT_SETTINGS, pageS: 30 });
  expect(readSettings(null)).toEqual(DEFAULT_SETTINGS);
});
