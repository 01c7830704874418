import { OVERFLOW, SIDE_COLOURS } from "./colours";
import { decimate, type EegLayout, traceY } from "./eegGeometry";
import { pixelOf } from "./pixels";
import type { Sheet } from "./Sheet";
import type { Box } from "./Surface";
import { middleUv, type Signal } from "./signal";
import { RATE_HZ } from "./time";

const OVERFLOW_PX = { reach: 2.5, height: 3 };

export interface TraceScales {
  gainUv: number;
  heartUv: number;
  /** Unfiltered signal may ride on an offset of many millivolts, so each row is centred. */
  centred: boolean;
  hiddenRows?: string[];
}

/** How samples become ink. A sample's x is counted from the recording's start. */
export interface Pens {
  pxPerSample: number;
  /** The samples to a pixel of the screen. */
  bucket: number;
  rows: { position: number; y: number; pxPerUv: number; offsetUv: number; pixel: number }[];
}

export function pensFor(
  { rows, rowPx }: EegLayout,
  page: Signal,
  scales: TraceScales,
  pxPerS: number,
  density: number,
): Pens {
  return {
    pxPerSample: pxPerS / RATE_HZ,
    bucket: Math.max(Math.round(RATE_HZ / (pxPerS * density)), 1),
    rows: rows.flatMap(({ name, y, side }, position) =>
      scales.hiddenRows?.includes(name)
        ? []
        : {
            position,
            y,
            pxPerUv: rowPx / (side === "heart" ? scales.heartUv : scales.gainUv),
            offsetUv: scales.centred ? middleUv(page.rows[position] as Float32Array) : 0,
            pixel: pixelOf(SIDE_COLOURS[side]),
          },
    ),
  };
}

/** The first sample whose ink may fall in a box, and the one after the last. */
export function samplesUnder(box: Box, { pxPerSample, bucket }: Pens): [number, number] {
  const bucketAt = (x: number) => Math.floor(x / pxPerSample / bucket);
  const [left, right] = [box.left - OVERFLOW_PX.reach, box.left + box.width + OVERFLOW_PX.reach];
  return [(bucketAt(left) - 1) * bucket, (bucketAt(right) + 2) * bucket];
}

export function drawTraces(sheet: Sheet, signal: Signal, pens: Pens): void {
  const { pxPerSample, bucket } = pens;
  const [top, bottom] = [sheet.box.top, sheet.box.top + sheet.box.height];
  const overflows: Box[] = [];
  for (const { position, y: baselineY, pxPerUv, offsetUv, pixel } of pens.rows) {
    const samples = signal.rows[position] as Float32Array;
    let lastX = Number.NaN;
    let lastY = Number.NaN;
    for (const at of decimate(samples, signal.firstSample, bucket)) {
      if (at < 0) {
        lastX = Number.NaN;
        continue;
      }
      const x = (signal.firstSample + at) * pxPerSample;
      const y = traceY(baselineY, (samples[at] as number) - offsetUv, pxPerUv);
      // The stub gives a sample between two gaps something to show.
      const isFirst = Number.isNaN(lastX);
      sheet.line(isFirst ? x - 0.5 : lastX, isFirst ? y : lastY, x, y, pixel);
      lastX = x;
      lastY = y;
      if (y < top || y > bottom) {
        const { reach, height } = OVERFLOW_PX;
        const edge = y < top ? top : bottom - height;
        overflows.push({ left: x - reach, top: edge, width: 2 * reach, height });
      }
    }
  }
  for (const box of overflows) sheet.fill(OVERFLOW, box);
}
