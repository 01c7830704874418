import type { Schemas } from "../../api/client";
import type { MarkBody } from "../labeling/messages";
import { around, type Extent, isIn, middleS, parseKey, SEGMENT_S, WINDOW_S } from "../viewer/time";

export type Mark = MarkBody;
export type Proposal = Schemas["Proposal"];

/** Marks this close on one derivation are one event. The rest allows for rounding. */
const EVENT_S = 0.101;

/** A ring or a cross on a trace. */
export interface Item {
  derivation: string;
  timeS: number;
  state: "proposed" | "marked" | "rejected";
  isProposal: boolean;
  /** The ids of the reader's marks on it. */
  marks: string[];
}

export interface DoneWindow extends Extent {
  id: string;
  segment: string;
}

/** What one recording has of `marks`, each once and without those taken back. */
export function standing(marks: Mark[], recording: string): Mark[] {
  const undone = new Set(marks.map(({ cancels }) => cancels));
  return [...new Map(marks.map((mark) => [mark.id, mark])).values()].filter(
    ({ id, act, segment }) =>
      act !== "undo" && !undone.has(id) && parseKey(segment)?.recording === recording,
  );
}

export function doneWindows(marks: Mark[]): DoneWindow[] {
  return marks
    .filter(({ act }) => act === "done")
    .map(({ id, segment }) => ({ id, segment, ...windowOf(parseKey(segment)?.index ?? 0) }));
}

export function windowOf(index: number): Extent {
  return around(middleS(index), WINDOW_S);
}

/** Proposals and marks together. What a done window leaves unanswered shows as rejected. */
export function itemsOf(proposals: Proposal[], marks: Mark[]): Item[] {
  const done = doneWindows(marks);
  const items = proposals.map(({ derivation, time_s: timeS }): Item => {
    const state = done.some((window) => isIn(window, timeS)) ? "rejected" : "proposed";
    return { derivation, timeS, state, isProposal: true, marks: [] };
  });
  for (const { id, act, segment, offset_s, derivation } of marks) {
    if (!derivation) continue;
    const timeS = (parseKey(segment)?.index ?? 0) * SEGMENT_S + (offset_s ?? 0);
    const state = act === "reject" ? "rejected" : "marked";
    const item = itemAt(items, derivation, timeS);
    if (item) Object.assign(item, { state, marks: [...item.marks, id] });
    else items.push({ derivation, timeS, state, isProposal: false, marks: [id] });
  }
  return items;
}

export function itemAt(items: Item[], derivation: string, timeS: number): Item | undefined {
  const distance = (item: Item) => Math.abs(item.timeS - timeS);
  return items
    .filter((item) => item.derivation === derivation && distance(item) <= EVENT_S)
    .sort((a, b) => distance(a) - distance(b))[0];
}

/** What a click says of what is under it. Saying the same again takes it back. */
export function answerTo(item: Item | undefined, rejects: boolean): Mark["act"] | null {
  if (!item) return rejects ? null : "mark";
  if (!rejects && item.state !== "marked") return item.isProposal ? "accept" : "mark";
  if (rejects && item.isProposal && item.state !== "rejected") return "reject";
  return item.marks.length > 0 ? "undo" : null;
}
