import { type Message, segmentsOf } from "./messages";

export interface LabelEvent {
  /** `given` and `undone` come at once; `delivered` or `refused` follows each of them. */
  kind: "given" | "undone" | "delivered" | "refused";
  segments: string[];
  /** The class, or null if the message is an undo, a flag or a skip. */
  label: string | null;
  message: Message;
}

const listeners = new Set<(event: LabelEvent) => void>();

export const labelEvents = {
  /** Returns the function that ends the subscription. */
  subscribe(listener: (event: LabelEvent) => void): () => void {
    listeners.add(listener);
    return () => void listeners.delete(listener);
  },
};

export function announce(kind: LabelEvent["kind"], message: Message): void {
  const segments = segmentsOf(message.kind === "undo" ? message.of.body : message.body);
  const label = message.kind === "label" ? message.body.label : null;
  for (const listener of listeners) listener({ kind, segments, label, message });
}
