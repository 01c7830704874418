import { type EegLayout, eegLayout, traceY } from "../viewer/eegGeometry";
import { TimeAxis } from "../viewer/Surface";
import type { Scene } from "../viewer/scene";
import { gainUv } from "../viewer/settings";
import { middleUv } from "../viewer/signal";
import { isIn, RATE_HZ } from "../viewer/time";
import type { DoneWindow, Item } from "./marks";

export const ITEM_COLOURS = { proposed: "#ae3ec9", marked: "#087f5b", rejected: "#5c636a" };

const RADIUS_PX = 6;
const REACH_PX = 14;
// In samples: how far a click moves to a peak, and the half-width over which a peak stands out.
const SNAP = 12;
const FLANK = 8;

export interface Spot {
  derivation: string;
  timeS: number;
}

interface Trace {
  derivation: string;
  isHidden: boolean;
  /** Of the sample so far into the page. NaN where it is missing. */
  y(at: number): number;
}

/** Draws marks over the EEG page, and finds the place on a trace that a click means. */
export class Overlay {
  private frame: { axis: TimeAxis; traces: Trace[]; firstSample: number } | null = null;
  private rings: (Spot & { x: number; y: number })[] = [];

  constructor(private readonly canvas: HTMLCanvasElement) {}

  draw(scene: Scene | null, items: Item[], done: DoneWindow[]): void {
    const context = this.cleared();
    [this.frame, this.rings] = [null, []];
    if (!scene) return;
    const layout = eegLayout(
      this.canvas.clientWidth,
      this.canvas.clientHeight,
      scene.montage.groups,
    );
    const axis = new TimeAxis(layout.plot, scene.pageExtent);
    const { firstSample } = scene.page.signal;
    const traces = tracesOf(scene, layout);
    this.frame = { axis, traces: traces.filter((trace) => !trace.isHidden), firstSample };
    drawDone(context, axis, done);
    for (const item of items.filter(({ timeS }) => isIn(axis.extent, timeS))) {
      const trace = traces.find(({ derivation }) => derivation === item.derivation);
      const [x, y] = [axis.x(item.timeS), trace?.y(Math.round(item.timeS * RATE_HZ) - firstSample)];
      if (y === undefined || Number.isNaN(y)) continue;
      drawItem(context, item, x, y);
      this.rings.push({ ...item, x, y });
    }
  }

  /** A ring under the pointer; else the peak of the nearest trace, if one is within reach. */
  spotAt(x: number, y: number): Spot | null {
    if (!this.frame) return null;
    const { axis, traces, firstSample } = this.frame;
    if (!isIn(axis.extent, axis.timeS(x))) return null;
    const away = (place: { x: number; y: number }) => Math.hypot(place.x - x, place.y - y);
    const ring = least(this.rings, away, RADIUS_PX + 1);
    if (ring) return ring;
    const timeOf = (at: number) => (at + firstSample) / RATE_HZ;
    const centre = Math.round(axis.timeS(x) * RATE_HZ) - firstSample;
    const near = Array.from({ length: 2 * SNAP + 1 }, (_, step) => centre - SNAP + step);
    const points = traces.flatMap((trace) =>
      near.map((at) => ({ trace, x: axis.x(timeOf(at)), y: trace.y(at) })),
    );
    const trace = least(points, away, REACH_PX)?.trace;
    if (!trace) return null;
    const height = (at: number) => 2 * trace.y(at) - trace.y(at - FLANK) - trace.y(at + FLANK);
    const peak = least(near, (at) => -Math.abs(height(at)), 0);
    return peak === undefined ? null : { derivation: trace.derivation, timeS: timeOf(peak) };
  }

  private cleared(): CanvasRenderingContext2D {
    const { canvas } = this;
    const density = window.devicePixelRatio;
    const width = Math.round(canvas.clientWidth * density);
    const height = Math.round(canvas.clientHeight * density);
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    const context = canvas.getContext("2d") as CanvasRenderingContext2D;
    context.setTransform(density, 0, 0, density, 0, 0);
    context.clearRect(0, 0, canvas.clientWidth + 1, canvas.clientHeight + 1);
    return context;
  }
}

/** NaN is never least. */
function least<T>(among: T[], measure: (each: T) => number, limit: number): T | undefined {
  let [best, lowest]: [T | undefined, number] = [undefined, limit];
  for (const each of among) if (measure(each) <= lowest) [best, lowest] = [each, measure(each)];
  return best;
}

function tracesOf(
  { montage, page, settings, hiddenRows }: Scene,
  { rows, rowPx }: EegLayout,
): Trace[] {
  if (montage.name !== "longitudinal") return [];
  const pxPerUv = rowPx / gainUv(settings.gainStep);
  return rows.flatMap((row, position) => {
    const samples = page.signal.rows[position];
    if (!samples || row.side === "heart") return [];
    const offsetUv = settings.band === "none" ? middleUv(samples) : 0;
    const y = (at: number) => traceY(row.y, (samples[at] ?? Number.NaN) - offsetUv, pxPerUv);
    return { derivation: row.name.toLowerCase(), isHidden: hiddenRows.includes(row.name), y };
  });
}

function drawDone(context: CanvasRenderingContext2D, axis: TimeAxis, done: DoneWindow[]): void {
  const { plot, extent } = axis;
  context.fillStyle = ITEM_COLOURS.marked;
  for (const { fromS, toS } of done) {
    const left = axis.x(Math.max(fromS, extent.fromS, 0));
    const width = axis.x(Math.min(toS, extent.toS)) - left;
    if (width > 0) context.fillRect(left, plot.top + plot.height - 4, width, 4);
  }
}

/** Each state has a shape of its own as well as a colour. None hides the wave. */
function drawItem(context: CanvasRenderingContext2D, { state }: Item, x: number, y: number): void {
  context.beginPath();
  if (state === "rejected") {
    for (const slope of [-4, 4]) {
      context.moveTo(x - 4, y - slope);
      context.lineTo(x + 4, y + slope);
    }
  } else if (state === "marked") context.rect(x - 5, y - 5, 10, 10);
  else context.arc(x, y, RADIUS_PX, 0, 2 * Math.PI);
  context.strokeStyle = ITEM_COLOURS[state];
  context.lineWidth = state === "marked" ? 2 : 1.25;
  context.stroke();
}
