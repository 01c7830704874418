import { notifications } from "@mantine/notifications";
import { useSyncExternalStore } from "react";
import { type Session, useSession } from "../session/session";
import { announce } from "./labelEvents";
import {
  describe,
  type Judgement,
  type LabelBody,
  type Message,
  packSegments,
  send,
} from "./messages";
import { newId, Outbox, type OutboxState } from "./Outbox";

const MOST_UNDO_STEPS = 500;

/** What the reader had before them, and in which round. */
export type Seen = Omit<Partial<LabelBody>, "id" | "segment" | "label" | "length" | "also"> &
  Partial<Pick<Judgement, "place" | "replaces">>;

/** All that one account says of segments goes through here, and returns at once. */
export class Labeler {
  readonly outbox: Outbox;
  private readonly historyKey: string;
  private history: Judgement[];

  constructor({ id, name }: Session) {
    this.historyKey = `smile undo ${id} ${name}`;
    this.history = JSON.parse(sessionStorage.getItem(this.historyKey) ?? "[]");
    this.outbox = new Outbox(`smile outbox ${id} ${encodeURIComponent(name)} `, localStorage, {
      send,
      delivered: (message) => announce("delivered", message),
      refused: (message) => this.onRefused(message),
    });
  }

  /** One judgement, however many segments. Returns its id. */
  label = (segments: string[], className: string, seen: Seen = {}): string => {
    const { place = segments[0] as string, replaces = null, ...conditions } = seen;
    const body = {
      id: newId(),
      label: className,
      client_time: new Date().toISOString(),
      ...packSegments(segments),
      ...conditions,
    };
    this.remember([...this.history, { body, place, replaces }]);
    this.outbox.add({ kind: "label", body });
    announce("given", { kind: "label", body });
    return body.id;
  };

  /** Takes back this tab's last judgement in a round, or outside any. */
  undo = (round?: number): Judgement | undefined => {
    const judgement = this.history.findLast(({ body }) => (body.round ?? undefined) === round);
    if (!judgement) return undefined;
    const body = { id: newId(), judgement: judgement.body.id };
    this.remember(this.history.filter((other) => other !== judgement));
    this.outbox.add({ kind: "undo", body, of: judgement });
    announce("undone", { kind: "undo", body, of: judgement });
    return judgement;
  };

  flag = (segment: string, comment: string): void =>
    this.outbox.add({ kind: "flag", body: { id: newId(), segment, comment } });

  skip = (round: number, segment: string): void =>
    this.outbox.add({ kind: "skip", body: { segment }, round });

  private onRefused(message: Message): void {
    if (message.kind === "label") {
      this.remember(this.history.filter(({ body }) => body.id !== message.body.id));
    }
    notifications.show({ color: "red", title: "Not saved", message: describe(message) });
    announce("refused", message);
  }

  private remember(history: Judgement[]): void {
    this.history = history.slice(-MOST_UNDO_STEPS);
    try {
      sessionStorage.setItem(this.historyKey, JSON.stringify(this.history));
    } catch {
      // Undo then lasts until the next reload. An older list must not come back in its place.
      sessionStorage.removeItem(this.historyKey);
    }
  }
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
