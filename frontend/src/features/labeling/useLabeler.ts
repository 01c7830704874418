import { notifications } from "@mantine/notifications";
import { useSyncExternalStore } from "react";
import { formatCount } from "../../shell/format";
import { type Session, useSession } from "../session/session";
import { announce } from "./labelEvents";
import {
  describe,
  type LabelBody,
  type MarkBody,
  type Message,
  packSegments,
  send,
} from "./messages";
import { newId, Outbox, type OutboxState } from "./Outbox";
import {
  type Act,
  type Direction,
  type LabelAct,
  type MarksAct,
  UndoHistory,
  type Where,
} from "./UndoHistory";

/** What the reader had before them, and on which screen. */
export type Seen = Omit<
  Partial<LabelBody>,
  "id" | "segment" | "label" | "length" | "also" | "round"
> &
  Where & { place: string; replaces?: LabelAct["replaces"] };

type Spot = Where & { place: string };

/** All that one account says of segments goes through here, and returns at once. */
export class Labeler {
  readonly outbox: Outbox;
  readonly history: UndoHistory;

  constructor({ id, name }: Session) {
    this.history = new UndoHistory(`smile acts ${id} ${name}`, sessionStorage);
    this.outbox = new Outbox(`smile outbox ${id} ${encodeURIComponent(name)} `, localStorage, {
      send: async (message, delayedMs) => tellOvertaken(message, await send(message, delayedMs)),
      delivered: (message) => this.onSettled("delivered", message),
      refused: (message) => this.onSettled("refused", message),
    });
  }

  /** One act, with a judgement for each list of segments. */
  label(judged: string[][], className: string, seen: Seen): void {
    const { place, gallery, replaces = {}, ...conditions } = seen;
    const bodies = judged.map((segments) =>
      this.giveLabel({ label: className, ...packSegments(segments), ...conditions }),
    );
    this.history.add({ kind: "label", bodies, replaces, place, gallery, round: seen.round });
  }

  /** One act, which gives some marks and takes back others. */
  mark(given: Omit<MarkBody, "id">[], cancelled: MarkBody[], spot: Spot): void {
    for (const mark of cancelled) this.cancelMark(mark);
    const sent = given.map((mark) => this.giveMark(mark));
    this.history.add({ kind: "marks", given: sent, cancelled, ...spot });
  }

  skip(skip: Omit<Extract<Act, { kind: "skip" }>, "kind">): void {
    this.tellRound("skip", skip);
    this.history.add({ kind: "skip", ...skip });
  }

  /** It cannot be taken back, but undo must not pass over it to a label from before. */
  flag(comment: string, spot: Spot): void {
    this.outbox.add({ kind: "flag", body: { id: newId(), segment: spot.place, comment } });
    this.history.add({ kind: "flag", ...spot });
  }

  /** Takes back the last thing done on this screen, or does it again. */
  step(direction: Direction, where: Where): Act | undefined {
    const act = this.history.next(direction, where);
    if (act) this.history.step(direction, this.reverse(direction, act));
    return act;
  }

  /** Returns the act as the step in the other direction will need it. */
  private reverse(direction: Direction, act: Act): Act | undefined {
    switch (act.kind) {
      case "label":
        if (direction === "redo") {
          return { ...act, bodies: act.bodies.map((body) => this.giveLabel(body)) };
        }
        for (const body of act.bodies) this.cancelLabel(body, act.replaces[body.segment] ?? null);
        return act;
      case "marks":
        return { ...act, ...this.reverseMarks(act) };
      case "skip":
        this.tellRound(direction === "undo" ? "unskip" : "skip", act);
        return act;
      case "flag":
        return undefined;
    }
  }

  private reverseMarks({ given, cancelled }: MarksAct): Omit<MarksAct, "kind"> {
    for (const mark of given) this.cancelMark(mark);
    const again = cancelled.map((mark) => [mark.id, this.giveMark(mark)] as const);
    this.history.renameMarks(new Map(again.map(([old, { id }]) => [old, id])));
    return { given: again.map(([, mark]) => mark), cancelled: given };
  }

  private giveLabel(fields: Omit<LabelBody, "id">): LabelBody {
    const body = { ...fields, id: newId(), client_time: new Date(this.outbox.now()).toISOString() };
    this.outbox.add({ kind: "label", body });
    announce("given", { kind: "label", body });
    return body;
  }

  private cancelLabel(label: LabelBody, replaces: string | null): void {
    const body = { id: newId(), judgement: label.id };
    const undo: Message = { kind: "undo", body, of: { body: label, replaces } };
    this.cancel(label.id, undo);
    announce("undone", undo);
  }

  private giveMark(fields: Omit<MarkBody, "id">): MarkBody {
    const body = { ...fields, id: newId() };
    this.outbox.add({ kind: "mark", body });
    return body;
  }

  private cancelMark({ id, segment }: MarkBody): void {
    this.cancel(id, { kind: "mark", body: { id: newId(), act: "undo", segment, cancels: id } });
  }

  /** What the server refused is only dropped, since the server has nothing to take back. */
  private cancel(id: string, undo: Message): void {
    const entry = this.outbox.state.refused.find(({ message }) => idOf(message) === id);
    const isResent = this.outbox.state.waiting.some(({ message }) => idOf(message) === id);
    if (entry) this.outbox.discard(entry);
    else if (isResent || !this.history.isRefused(id)) this.outbox.add(undo);
  }

  private tellRound(kind: "skip" | "unskip", { round, place, isSent }: Spot & { isSent: boolean }) {
    if (isSent && round !== undefined) this.outbox.add({ kind, body: { segment: place }, round });
  }

  private onSettled(outcome: "delivered" | "refused", message: Message): void {
    const id = idOf(message);
    if (id) this.history.noteOutcome(id, outcome === "refused");
    if (outcome === "refused") {
      notifications.show({ color: "red", title: "Not saved", message: describe(message) });
    }
    announce(outcome, message);
  }
}

function idOf({ body }: Message): string | undefined {
  return "id" in body ? body.id : undefined;
}

function tellOvertaken(message: Message, overtaken: number): void {
  if (overtaken === 0) return;
  notifications.show({
    color: "orange",
    autoClose: false,
    title: "Your later label stands",
    message: `${describe(message)} had waited in this browser. Meanwhile you labeled ${formatCount(overtaken, "segment")} of it elsewhere, and that is still your vote.`,
  });
}

const labelers = new Map<number, Labeler>();

export function useLabeler(): Labeler {
  const session = useSession();
  const labeler = labelers.get(session.id) ?? new Labeler(session);
  labelers.set(session.id, labeler);
  return labeler;
}

export function useOutbox(): OutboxState {
  const { outbox } = useLabeler();
  return useSyncExternalStore(outbox.subscribe, () => outbox.state);
}
