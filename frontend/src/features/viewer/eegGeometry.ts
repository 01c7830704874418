import type { Schemas } from "../../api/client";
import type { Box } from "./Surface";

type MontageRow = Schemas["MontageRow"];

export interface Margins {
  left: number;
  right: number;
  top: number;
  bottom: number;
}

const PAGE_MARGINS: Margins = { left: 62, right: 54, top: 18, bottom: 20 };

// In rows.
const GROUP_GAP = 0.5;
const END_GAP = 0.4;
const SCALE_BAR_GAP = 0.7;
const FEWEST_ROWS = 12;

export interface EegLayout {
  plot: Box;
  rowPx: number;
  rows: (MontageRow & { y: number })[];
  /** The foot of the scale bar, in a gap of its own below the last EEG row. */
  scaleBarY: number;
}

export function eegLayout(
  width: number,
  height: number,
  groups: MontageRow[][],
  margins = PAGE_MARGINS,
): EegLayout {
  const plot = {
    left: margins.left,
    top: margins.top,
    width: width - margins.left - margins.right,
    height: height - margins.top - margins.bottom,
  };
  const placed: [MontageRow, number][] = [];
  let next = END_GAP;
  for (const group of groups.filter((rows) => rows[0]?.side !== "heart")) {
    for (const row of group) placed.push([row, 0.5 + next++]);
    next += GROUP_GAP;
  }
  next += SCALE_BAR_GAP - GROUP_GAP;
  const scaleBarAt = next - 0.2;
  for (const row of groups.flat()) if (row.side === "heart") placed.push([row, 0.5 + next++]);
  const total = next + END_GAP;
  const rowPx = plot.height / Math.max(total, FEWEST_ROWS);
  const y = (rows: number) => plot.top + plot.height / 2 + (rows - total / 2) * rowPx;
  const rows = placed.map(([row, at]) => ({ ...row, y: y(at) }));
  return { plot, rowPx, rows, scaleBarY: y(scaleBarAt) };
}

/** The largest of 1, 2, 5, 10, 20… that is no more than `value`. */
export function roundDown(value: number): number {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * ([5, 2].find((step) => step * decade <= value) ?? 1);
}

/** The upright of the scale bar, in the right margin, and the microvolts that it stands for. */
export function scaleBar({ plot, rowPx, scaleBarY }: EegLayout, rowUv: number) {
  const microvolts = roundDown(rowUv);
  const height = (rowPx * microvolts) / rowUv;
  return { microvolts, left: plot.left + plot.width + 3, top: scaleBarY - height, height };
}

/** The EKG's microvolts to a row. It holds still for as long as the beats fit reasonably. */
export function heartScaleUv(currentUv: number, peakToPeakUv: number): number {
  const rows = peakToPeakUv / currentUv;
  return rows > 0.25 && rows < 0.9 ? currentUv : roundDown(Math.max(3 * peakToPeakUv, 50));
}

/**
 * The samples to draw, in order, with -1 where the pen lifts at a gap.
 *
 * Of each `bucket` of samples the lowest and the highest are kept, so no spike is lost. Buckets are
 * counted from the recording's start, so a trace does not shimmer as it moves.
 */
export function decimate(row: Float32Array, firstSample: number, bucket: number): number[] {
  const kept: number[] = [];
  const firstStart = Math.floor(firstSample / bucket) * bucket - firstSample;
  for (let start = firstStart; start < row.length; start += bucket) {
    let low = -1;
    let high = -1;
    const stop = Math.min(start + bucket, row.length);
    for (let at = Math.max(start, 0); at < stop; at++) {
      const value = row[at] as number;
      if (Number.isNaN(value)) {
        keepInOrder(kept, low, high);
        low = high = -1;
        if (kept.at(-1) !== -1) kept.push(-1);
      } else {
        if (low < 0 || value < (row[low] as number)) low = at;
        if (high < 0 || value > (row[high] as number)) high = at;
      }
    }
    keepInOrder(kept, low, high);
  }
  return kept;
}

function keepInOrder(kept: number[], low: number, high: number): void {
  if (low >= 0) kept.push(Math.min(low, high));
  if (low !== high) kept.push(Math.max(low, high));
}

/** Negative is up, and a canvas counts downwards. */
export function traceY(baselineY: number, valueUv: number, pxPerUv: number): number {
  return baselineY + valueUv * pxPerUv;
}
