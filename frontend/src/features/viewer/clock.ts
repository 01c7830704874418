import type { Extent } from "./time";

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
const TICK_STEPS_S = [
  ...[1, 2, 5, 10, 15, 30],
  ...[1, 2, 5, 10, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7].map((count) => count * DAY),
];

/** A recorder's clock has no time zone, so it is read as UTC, which has no summer time either. */
export function clockS(start: string): number {
  return Date.parse(`${start}Z`) / 1000;
}

/** "2017-05-17" and "08:08:31". */
export function formatClock(seconds: number): { date: string; time: string } {
  const text = new Date(Math.floor(seconds) * 1000).toISOString();
  return { date: text.slice(0, 10), time: text.slice(11, 19) };
}

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** "17 May", or "17 May 17". */
export function formatDay(seconds: number, withYear = false): string {
  const day = new Date(seconds * 1000);
  const year = withYear ? ` ${String(day.getUTCFullYear()).slice(-2)}` : "";
  return `${day.getUTCDate()} ${MONTHS[day.getUTCMonth()]}${year}`;
}

/** Round clock times, as seconds into the recording, at least `leastS` apart. */
export function clockTicks(startClockS: number, { fromS, toS }: Extent, leastS: number) {
  const stepS =
    TICK_STEPS_S.find((step) => step >= leastS) ?? 14 * DAY * Math.ceil(leastS / (14 * DAY));
  const firstS = Math.ceil((startClockS + fromS) / stepS) * stepS - startClockS;
  const length = Math.floor((toS - firstS) / stepS) + 1;
  return { stepS, timesS: Array.from({ length }, (_, step) => firstS + step * stepS) };
}
