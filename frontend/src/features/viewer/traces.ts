import { OVERFLOW, SIDE_COLOURS } from "./colours";
import { decimate, type EegLayout, traceY } from "./eegGeometry";
import type { Surface, TimeAxis } from "./Surface";
import { levelsUv, type Signal } from "./signal";
import { clamp, RATE_HZ } from "./time";

// Far enough out that a steep line keeps its slope, near enough for the rasteriser.
const FARTHEST_PX = 20_000;

export interface TraceScales {
  gainUv: number;
  heartUv: number;
  /** Unfiltered signal may ride on an offset of many millivolts, so each row is centred. */
  centred: boolean;
}

export function drawTraces(
  surface: Surface,
  axis: TimeAxis,
  { plot, rows, rowPx }: EegLayout,
  signal: Signal,
  scales: TraceScales,
): void {
  const bucket = Math.max(Math.round(RATE_HZ / (axis.pxPerS * surface.density)), 1);
  const firstX = axis.x(signal.firstSample / RATE_HZ);
  const bottom = plot.top + plot.height;
  rows.forEach((row, position) => {
    const samples = signal.rows[position] as Float32Array;
    const pxPerUv = rowPx / (row.side === "heart" ? scales.heartUv : scales.gainUv);
    const offsetUv = scales.centred ? (levelsUv(samples)?.middle ?? 0) : 0;
    const [path, overflow] = [new Path2D(), new Path2D()];
    let lifted = true;
    let markedTo = Number.NEGATIVE_INFINITY;
    for (const at of decimate(samples, signal.firstSample, bucket)) {
      if (at >= 0) {
        const x = firstX + (at * axis.pxPerS) / RATE_HZ;
        const exactY = traceY(row.y, (samples[at] as number) - offsetUv, pxPerUv);
        const y = clamp(exactY, -FARTHEST_PX, FARTHEST_PX);
        // The stub gives a sample between two gaps something to show.
        if (lifted) path.moveTo(x - 0.25, y);
        path.lineTo(x, y);
        if ((y < plot.top || y > bottom) && x > markedTo) {
          overflow.rect(x - 2, y < plot.top ? plot.top : bottom - 3, 5, 3);
          markedTo = x + 3;
        }
      }
      lifted = at < 0;
    }
    strokeThin(surface, path, SIDE_COLOURS[row.side]);
    surface.context.fillStyle = OVERFLOW;
    surface.context.fill(overflow);
  });
}

/**
 * Without a GPU, a line over one screen pixel wide is many times slower to draw. So a dense screen
 * gets two such lines side by side.
 */
function strokeThin({ context, density }: Surface, path: Path2D, colour: string): void {
  context.strokeStyle = colour;
  context.lineWidth = 0.999 / density;
  context.stroke(path);
  if (density < 1.5) return;
  context.save();
  context.translate(0.5 / density, 0.6 / density);
  context.stroke(path);
  context.restore();
}
