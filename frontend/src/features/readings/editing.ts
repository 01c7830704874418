import type { Schemas } from "../../api/client";
import { type LabelBody, segmentsOf } from "../labeling/messages";
import type { Episode, LabeledSpans } from "../patients/episodes";
import { firstOver, type PatientClock, type Spans, spanAt } from "../patients/PatientClock";
import { parseKey } from "../viewer/time";

type Timeline = Schemas["ReadingTimeline"];

/** A class from a position to before another. */
export type Stroke = Omit<Episode, "kind">;
export type Edge = "start" | "stop";

const BACKGROUND = "Other";

export function runAt(spans: LabeledSpans, position: number): Episode | null {
  const at = spanAt(spans, position);
  if (at < 0) return null;
  const label = spans.label[at] as number;
  return {
    start: spans.start[at] as number,
    stop: spans.stop[at] as number,
    name: spans.classes[label] as string,
    kind: spans.counts_as[label] as string,
  };
}

export function middleOf({ start, stop }: Pick<Stroke, "start" | "stop">): number {
  return Math.floor((start + stop) / 2);
}

/** The stroke, and another class on the segment beyond each edge, or a refill might move it. */
export function fenced(spans: LabeledSpans, stroke: Stroke, edges: Edge[]): Stroke[] {
  const fences = edges.flatMap((edge) => {
    const start = edge === "start" ? stroke.start - 1 : stroke.stop;
    const name = runAt(spans, start)?.name;
    if (!name || stroke.name === BACKGROUND) return [];
    return { start, stop: start + 1, name: name === stroke.name ? BACKGROUND : name };
  });
  return [stroke, ...fences];
}

/** Time that the episode gives up goes to its neighbour there. Null if nothing would be left. */
export function withEdgeAt(spans: LabeledSpans, old: Stroke, edge: Edge, to: number) {
  const moved = { start: old.start, stop: old.stop, name: old.name, [edge]: to };
  if (moved.start >= moved.stop) return null;
  const [start, stop] = edge === "start" ? [old.start, to] : [to, old.stop];
  if (start >= stop) return fenced(spans, moved, [edge]);
  const beside = runAt(spans, edge === "start" ? start - 1 : stop)?.name;
  return [moved, { start, stop, name: beside && beside !== old.name ? beside : BACKGROUND }];
}

/** The spans with one of them laid on top. Neighbours of one label become one. */
function laid<S extends Spans & { label?: number[] }>(
  spans: S,
  from: number,
  to: number,
  label = 0,
) {
  const [low, high] = [firstOver(spans.stop, from - 1), firstOver(spans.start, to)];
  const labelAt = (at: number) => spans.label?.[at] ?? 0;
  const own: [number, number, number] = [from, to, label];
  const parts = [own];
  if (low < high) {
    const [start, stop] = [spans.start[low] as number, spans.stop[high - 1] as number];
    if (start < from && labelAt(low) === label) own[0] = start;
    else if (start < from) parts.unshift([start, from, labelAt(low)]);
    if (stop > to && labelAt(high - 1) === label) own[1] = stop;
    else if (stop > to) parts.push([to, stop, labelAt(high - 1)]);
  }
  const column = (old: number[], at: 0 | 1 | 2) =>
    old.slice(0, low).concat(
      parts.map((part) => part[at]),
      old.slice(high),
    );
  const ends = { start: column(spans.start, 0), stop: column(spans.stop, 1) };
  return { ...spans, ...ends, label: spans.label && column(spans.label, 2) } as S;
}

/** What these labels set, as the server will have it. The refill of the rest is the server's. */
export function withLabels(timeline: Timeline, labels: LabelBody[], clock: PatientClock): Timeline {
  let { episodes, seen, checked, windows } = timeline;
  const positionOf = (key: string) => {
    const place = parseKey(key);
    return place && clock.positionOf(place);
  };
  function paint(first: string, last: string, name: string): [number, number] | null {
    const [from, to, label] = [positionOf(first), positionOf(last), episodes.classes.indexOf(name)];
    if (from === null || to === null || label < 0) return null;
    episodes = laid(episodes, from, to + 1, label);
    return [from, to + 1];
  }
  for (const body of labels) {
    for (const { first, last, label } of body.extents ?? []) {
      const range = paint(first, last, label ?? body.label);
      if (range) checked = laid(checked, ...range);
    }
    const keys = segmentsOf(body);
    const range = paint(keys[0] as string, keys.at(-1) as string, body.label);
    if (range) seen = laid(seen, ...range);
    windows = windows.map((each) =>
      keys.includes(each.segment) ? { ...each, label: body.label } : each,
    );
  }
  return { ...timeline, episodes, seen, checked, windows };
}
