import { SEGMENT_S } from "../../api/units";

export { SEGMENT_S };
export const RATE_HZ = 200;
export const SEGMENT_SAMPLES = RATE_HZ * SEGMENT_S;
/** The segments on either side of one that, with it, make the window on which it is judged. */
export const WINDOW_RADIUS = 2;
export const WINDOW_S = (2 * WINDOW_RADIUS + 1) * SEGMENT_S;
export const MOST_INTERVAL_SEGMENTS = (24 * 3600) / SEGMENT_S;

/** Seconds into a recording. */
export interface Extent {
  fromS: number;
  toS: number;
}

/** Adjoining segments. */
export interface Run {
  first: number;
  length: number;
}

export interface Place {
  recording: string;
  index: number;
}

export function parseKey(key: string): Place | null {
  const parts = /^([a-z0-9-]+_\d{8}_\d{6})_(\d{6})$/.exec(key);
  return parts && { recording: parts[1] as string, index: Number(parts[2]) };
}

export function patientOf(recording: string): string {
  return recording.slice(0, recording.indexOf("_"));
}

export function segmentKey(recording: string, index: number): string {
  return `${recording}_${String(index).padStart(6, "0")}`;
}

export function keysOf(recording: string, run: Run): string[] {
  return Array.from({ length: run.length }, (_, step) => segmentKey(recording, run.first + step));
}

export function middleS(index: number): number {
  return (index + 0.5) * SEGMENT_S;
}

export function segmentAt(timeS: number): number {
  return Math.floor(timeS / SEGMENT_S);
}

export function clamp(value: number, least: number, most: number): number {
  return Math.min(Math.max(value, least), most);
}

export function around(centreS: number, lengthS: number): Extent {
  return { fromS: centreS - lengthS / 2, toS: centreS + lengthS / 2 };
}

export function overlaps(a: Extent, b: Extent): boolean {
  return a.fromS < b.toS && b.fromS < a.toS;
}

export function isIn({ fromS, toS }: Extent, timeS: number): boolean {
  return fromS <= timeS && timeS < toS;
}

export function holds({ first, length }: Run, index: number): boolean {
  return first <= index && index < first + length;
}

export function extentOf({ first, length }: Run): Extent {
  return { fromS: first * SEGMENT_S, toS: (first + length) * SEGMENT_S };
}

/** The segments that a drag has touched, up to the most that one judgement may cover. */
export function intervalBetween(anchorS: number, endS: number, segments: number): Run {
  const anchor = clamp(segmentAt(anchorS), 0, segments - 1);
  const reach = clamp(segmentAt(endS), 0, segments - 1) - anchor;
  const length = Math.min(Math.abs(reach) + 1, MOST_INTERVAL_SEGMENTS);
  return { first: reach < 0 ? anchor - length + 1 : anchor, length };
}

export function stretchAt(starts: number[], segments: number, index: number): Run {
  const position = starts.findLastIndex((first) => first <= index);
  const first = starts[position] ?? 0;
  return { first, length: (starts[position + 1] ?? segments) - first };
}
