import type { Schemas } from "../../api/client";
import { firstOver, type Spans } from "./PatientClock";

export type LabeledSpans = Schemas["LabeledSpans"];

export interface Episode {
  start: number;
  stop: number;
  name: string;
  /** Its model class, such as "seizure". */
  kind: string;
}

/** Time in Other is the background, and no episode to visit. */
export function episodesOf(spans: LabeledSpans | null | undefined): Episode[] {
  if (!spans) return [];
  return spans.label
    .map((label, at) => ({
      start: spans.start[at] as number,
      stop: spans.stop[at] as number,
      name: spans.classes[label] as string,
      kind: spans.counts_as[label] as string,
    }))
    .filter(({ kind }) => kind !== "other");
}

/** The nearest start after a position or, if `back`, before it. */
export function nextStart(starts: number[], position: number, back = false): number | undefined {
  return starts[back ? firstOver(starts, position - 1) - 1 : firstOver(starts, position)];
}

/** Within unread time, the next that is unread is what follows the page. */
export function nextUnread(unread: Spans, position: number, pageSegments: number, back = false) {
  const within = firstOver(unread.start, position) - 1;
  const goesOn = !back && position + pageSegments < (unread.stop[within] ?? -Infinity);
  return goesOn ? position + pageSegments : nextStart(unread.start, position, back);
}
