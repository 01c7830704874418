import { OVERFLOW, SIDE_COLOURS } from "./colours";
import { decimate, type EegLayout, traceY } from "./eegGeometry";
import { pixelOf } from "./pixels";
import type { Sheet } from "./Sheet";
import type { Box, TimeAxis } from "./Surface";
import { levelsUv, type Signal } from "./signal";
import { RATE_HZ } from "./time";

export interface TraceScales {
  gainUv: number;
  heartUv: number;
  /** Unfiltered signal may ride on an offset of many millivolts, so each row is centred. */
  centred: boolean;
}

export function drawTraces(
  sheet: Sheet,
  axis: TimeAxis,
  { plot, rows, rowPx }: EegLayout,
  signal: Signal,
  scales: TraceScales,
): void {
  const bucket = Math.max(Math.round(RATE_HZ / (axis.pxPerS * sheet.density)), 1);
  const firstX = axis.x(signal.firstSample / RATE_HZ);
  const bottom = plot.top + plot.height;
  const overflows: Box[] = [];
  rows.forEach((row, position) => {
    const samples = signal.rows[position] as Float32Array;
    const pxPerUv = rowPx / (row.side === "heart" ? scales.heartUv : scales.gainUv);
    const offsetUv = scales.centred ? (levelsUv(samples)?.middle ?? 0) : 0;
    const pixel = pixelOf(SIDE_COLOURS[row.side]);
    let lastX = Number.NaN;
    let lastY = Number.NaN;
    let markedTo = Number.NEGATIVE_INFINITY;
    for (const at of decimate(samples, signal.firstSample, bucket)) {
      if (at < 0) {
        lastX = Number.NaN;
        continue;
      }
      const x = firstX + (at * axis.pxPerS) / RATE_HZ;
      const y = traceY(row.y, (samples[at] as number) - offsetUv, pxPerUv);
      // The stub gives a sample between two gaps something to show.
      if (Number.isNaN(lastX)) sheet.line(x - 0.5, y, x, y, pixel);
      else sheet.line(lastX, lastY, x, y, pixel);
      lastX = x;
      lastY = y;
      if ((y < plot.top || y > bottom) && x > markedTo) {
        overflows.push({
          left: x - 2,
          top: y < plot.top ? plot.top : bottom - 3,
          width: 5,
          height: 3,
        });
        markedTo = x + 3;
      }
    }
  });
  for (const box of overflows) sheet.fill(OVERFLOW, box);
}
