import type { Schemas } from "../../api/client";
import type { Box } from "./Surface";
import type { Track } from "./Track";
import { clamp, type Extent, type Run, SEGMENT_S } from "./time";

type Span = Schemas["Span"];

export const CHAINS = ["LL", "RL", "LP", "RP"];
export const FREQUENCIES = 50;
export const COLUMN_LEVELS = CHAINS.length * FREQUENCIES;
const STEP_HZ = 0.5;

/** `levels` is (columns, chains, frequencies), and 0 where there is no signal. */
export interface Tile extends Run {
  levels: Uint8Array;
  columns: number;
  columnSegments: number;
}

export function hasSignal({ levels }: Tile, chain: number): boolean {
  for (let at = chain * FREQUENCIES; at < levels.length; at += COLUMN_LEVELS) {
    if (levels[at] !== 0) return true;
  }
  return false;
}

export function levelDb(level: number): number {
  return level / 3 - 25;
}

const [GUTTER, RIGHT, TOP, GAP, AXIS] = [62, 6, 7, 2, 17];

export interface SpectrogramLayout {
  plot: Box;
  strips: Box[];
  axisY: number;
  tracks: [Track, Box][];
}

export function spectrogramLayout(
  width: number,
  height: number,
  tracks: Track[],
): SpectrogramLayout {
  const plot = { left: GUTTER, top: TOP, width: width - GUTTER - RIGHT, height: height - TOP };
  const tracksPx = tracks.reduce((total, { heightPx }) => total + heightPx + GAP, 0);
  const pitch = Math.max(Math.floor((plot.height - AXIS - tracksPx) / CHAINS.length), GAP + 1);
  const strips = CHAINS.map((_, at) => ({ ...plot, top: TOP + at * pitch, height: pitch - GAP }));
  const axisY = TOP + CHAINS.length * pitch - GAP;
  let top = axisY + AXIS + GAP;
  const placed = tracks.map((track): [Track, Box] => {
    const box = { ...plot, top, height: track.heightPx };
    top += track.heightPx + GAP;
    return [track, box];
  });
  return { plot, strips, axisY, tracks: placed };
}

/** Low frequencies are at the bottom, and each bin's centre is at its frequency. */
export function frequencyY(strip: Box, hz: number): number {
  return strip.top + strip.height * (1 - (hz / STEP_HZ - 0.5) / FREQUENCIES);
}

/** The fractional bin at a pixel row of a strip. */
export function binAt(row: number, heightPx: number): number {
  return clamp((1 - (row + 0.5) / heightPx) * FREQUENCIES - 0.5, 0, FREQUENCIES - 1);
}

/** A recording that is shorter than the span fills the width. */
export function spanShown(segments: number, minutes: Span): { minutes: Span; seconds: number } {
  const totalS = segments * SEGMENT_S;
  const isWhole = minutes === 0 || totalS <= minutes * 60;
  return isWhole ? { minutes: 0, seconds: totalS } : { minutes, seconds: minutes * 60 };
}

export function spanAround(segments: number, spanS: number, centreS: number): Extent {
  const fromS = clamp(centreS - spanS / 2, 0, segments * SEGMENT_S - spanS);
  return { fromS, toS: fromS + spanS };
}

/** The span's centre once the cursor has moved: it stays until the cursor passes or leaves it. */
export function followCursor(centreS: number, fromS: number, toS: number): number {
  const lead = fromS - centreS;
  return toS - clamp(toS - centreS, Math.min(lead, 0), Math.max(lead, 0));
}

export function tilesBetween(segments: number, minutes: Span, { fromS, toS }: Extent) {
  const width = (minutes * 60) / SEGMENT_S || segments;
  const first = Math.max(Math.floor(fromS / SEGMENT_S / width), 0);
  const stop = Math.ceil(Math.min(toS / SEGMENT_S, segments) / width);
  return Array.from({ length: stop - first }, (_, step) => {
    const tile = first + step;
    return { tile, run: { first: tile * width, length: Math.min(width, segments - tile * width) } };
  });
}

/**
 * One column for each pixel: the highest level of those that fall in it, so that none is lost.
 * The result is (chains, frequencies, pixels), which is the order in which it is painted.
 */
export function poolColumns(tile: Tile, widthPx: number): Uint8Array {
  const { levels } = tile;
  const pooled = new Uint8Array(widthPx * COLUMN_LEVELS);
  const columnAt = (x: number) => Math.floor((x * tile.length) / (tile.columnSegments * widthPx));
  for (let x = 0; x < widthPx; x++) {
    const stop = x === widthPx - 1 ? tile.columns : Math.max(columnAt(x + 1), columnAt(x) + 1);
    for (let column = columnAt(x); column < stop; column++) {
      for (let at = 0; at < COLUMN_LEVELS; at++) {
        const level = levels[column * COLUMN_LEVELS + at] as number;
        if (level > (pooled[at * widthPx + x] as number)) pooled[at * widthPx + x] = level;
      }
    }
  }
  return pooled;
}
