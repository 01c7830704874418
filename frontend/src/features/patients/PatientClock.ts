import type { Schemas } from "../../api/client";
import { clockS, formatClock } from "../viewer/clock";
import { clamp, type Extent, holds, type Place, SEGMENT_S } from "../viewer/time";

export type PatientFile = Schemas["PatientFile"];
/** In order, each from a position to before another. */
export type Spans = Schemas["Spans"];

/** The first of some numbers in order that is over `value`, or their count. */
export function firstOver(ordered: number[], value: number): number {
  let [low, high] = [0, ordered.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((ordered[middle] as number) > value) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The number of the span that holds a position, or -1. */
export function spanAt({ start, stop }: Spans, position: number): number {
  const last = firstOver(start, position) - 1;
  return position < (stop[last] ?? -Infinity) ? last : -1;
}

const runOf = ({ first, segments }: PatientFile) => ({ first, length: segments });

/** A patient's files on one clock. A position counts segments from the start of the first. */
export class PatientClock {
  readonly stop: number;

  constructor(readonly files: PatientFile[]) {
    this.stop = Math.max(...files.map(({ first, segments }) => first + segments));
  }

  get whole(): Extent {
    return { fromS: 0, toS: this.stop * SEGMENT_S };
  }

  filesAt(position: number): PatientFile[] {
    return this.files.filter((file) => holds(runOf(file), position));
  }

  positionOf({ recording, index }: Place): number | null {
    const file = this.files.find(({ id }) => id === recording);
    return file ? file.first + index : null;
  }

  /**
   * In a gap, the nearest segment. Of files that overlap, the earliest, unless that is at its last
   * segment, which is often a partial one.
   */
  placeAt(position: number): Place {
    const distance = ({ first, segments }: PatientFile) =>
      Math.max(first - position, position - (first + segments - 1.5), 0);
    const { id, first, segments } = this.files.reduce((best, file) =>
      distance(file) < distance(best) ? file : best,
    );
    return { recording: id, index: clamp(position - first, 0, segments - 1) };
  }

  /** The stretches of the timeline that share a clock, with its reading at the timeline's zero. */
  get clocks(): (Extent & { zeroS: number; dated: boolean })[] {
    const own = this.files.filter((file, at) => at === 0 || !file.dated);
    return own.map(({ start, first, dated }, at) => ({
      fromS: first * SEGMENT_S,
      toS: (own[at + 1]?.first ?? this.stop) * SEGMENT_S,
      zeroS: clockS(start) - first * SEGMENT_S,
      dated,
    }));
  }

  /** As the label box has it. The date is null where the file gave none. */
  wallClock(position: number): { date: string | null; time: string } {
    const { recording } = this.placeAt(position);
    const { start, first, dated } = this.files.find(({ id }) => id === recording) as PatientFile;
    const { date, time } = formatClock(clockS(start) + (position - first) * SEGMENT_S);
    return { date: dated ? date : null, time };
  }
}
