import { formatCount } from "../../shell/format";
import { classTitle } from "../classes/classes";
import { type LabelBody, type MarkBody, segmentsOf } from "./messages";

const MOST_STEPS = 500;

/** The screen on which something is done: a round, a gallery, or with neither the plain viewer. */
export interface Where {
  round?: number;
  gallery?: string;
}

export interface LabelAct {
  kind: "label";
  /** More than one if gaps cut an interval. */
  bodies: LabelBody[];
  /** The reader's earlier answers by segment, in a round or a gallery. */
  replaces: Record<string, string | null>;
}

export interface MarksAct {
  kind: "marks";
  given: MarkBody[];
  cancelled: MarkBody[];
}

export interface SkipAct {
  kind: "skip";
  /** The round was told. Passing over an item that has an answer tells it nothing. */
  isSent: boolean;
  /** Where it led, outside a round. */
  to?: string;
}

/** One thing that the reader did, with the segment that was before them. */
export type Act = (LabelAct | MarksAct | SkipAct | { kind: "flag" }) & Where & { place: string };

export type Direction = "undo" | "redo";

/** What one tab's reader has done and taken back. It outlasts a reload. */
export class UndoHistory {
  private stacks: Record<Direction, Act[]> & { refused: string[] };

  constructor(
    private readonly key: string,
    private readonly storage: Storage,
  ) {
    this.stacks = JSON.parse(storage.getItem(key) ?? "null") ?? { undo: [], redo: [], refused: [] };
  }

  /** The next act in that direction, unless it was done on another screen. None is passed over. */
  next(direction: Direction, { round, gallery }: Where): Act | undefined {
    const act = this.stacks[direction].at(-1);
    return act?.round === round && (!gallery || act?.gallery === gallery) ? act : undefined;
  }

  add(act: Act): void {
    this.change({ undo: [...this.stacks.undo, act].slice(-MOST_STEPS), redo: [] });
  }

  /** Takes the next act off, and puts what reverses the step on the other side. */
  step(direction: Direction, reverse?: Act): void {
    const other = direction === "undo" ? "redo" : "undo";
    this.change({
      [direction]: this.stacks[direction].slice(0, -1),
      [other]: this.stacks[other].concat(reverse ?? []),
    });
  }

  /** A mark that is given again has a new id, by which every other act must know it. */
  renameMarks(ids: Map<string, string>): void {
    const rename = (marks: MarkBody[]) =>
      marks.map((mark) => ({ ...mark, id: ids.get(mark.id) ?? mark.id }));
    const renamed = (act: Act): Act =>
      act.kind === "marks"
        ? { ...act, given: rename(act.given), cancelled: rename(act.cancelled) }
        : act;
    this.change({ undo: this.stacks.undo.map(renamed), redo: this.stacks.redo.map(renamed) });
  }

  isRefused(id: string): boolean {
    return this.stacks.refused.includes(id);
  }

  noteOutcome(id: string, isRefused: boolean): void {
    if (isRefused === this.isRefused(id)) return;
    const others = this.stacks.refused.filter((other) => other !== id);
    this.change({ refused: isRefused ? [...others, id] : others });
  }

  private change(changes: Partial<typeof this.stacks>): void {
    this.stacks = { ...this.stacks, ...changes };
    try {
      this.storage.setItem(this.key, JSON.stringify(this.stacks));
    } catch {
      // Undo then lasts until the next reload. An older list must not come back in its place.
      this.storage.removeItem(this.key);
    }
  }
}

export function segmentsLabeled({ bodies }: LabelAct): string[] {
  return bodies.flatMap(segmentsOf);
}

/** What a press of undo or redo did. */
export function describeStep(direction: Direction, act: Act | undefined): string {
  if (!act) return `Nothing to ${direction === "undo" ? "take back" : "redo"} here`;
  if (act.kind === "flag") return "A flag cannot be taken back";
  const verb = direction === "undo" ? "Took back" : "Redid";
  if (act.kind === "skip") return `${verb} a skip`;
  if (act.kind === "marks") return `${verb} a change of marks`;
  const count = segmentsLabeled(act).length;
  const extent = count > 1 ? ` on ${formatCount(count, "segment")}` : "";
  return `${verb} ${classTitle(act.bodies[0]?.label ?? "")}${extent}`;
}
