export const RATE_HZ = 200;
export const SEGMENT_S = 2;
export const SEGMENT_SAMPLES = RATE_HZ * SEGMENT_S;
/** The segments on either side of one that, with it, make the window on which it is judged. */
export const WINDOW_RADIUS = 2;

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

export function stretchAt(starts: number[], segments: number, index: number): Run {
  const position = starts.findLastIndex((first) => first <= index);
  const first = starts[position] ?? 0;
  return { first, length: (starts[position + 1] ?? segments) - first };
}

/** A recorder's clock has no time zone, so it is read as UTC, which has no summer time either. */
export function clockS(start: string): number {
  return Date.parse(`${start}Z`) / 1000;
}

/** "2017-05-17" and "08:08:31". */
export function formatClock(seconds: number): { date: string; time: string } {
  const text = new Date(Math.floor(seconds) * 1000).toISOString();
  return { date: text.slice(0, 10), time: text.slice(11, 19) };
}
