import type { Message } from "./messages";

export interface Item {
  segment: string;
  label: string | null;
  skipped: boolean;
}

/** The items once the server has heard a message. Hearing it twice changes nothing more. */
export function applyMessage<T extends Item>(items: T[], round: number, message: Message): T[] {
  const change = (segment: string, changes: Partial<Item>) =>
    items.map((item) => (item.segment === segment ? { ...item, ...changes } : item));
  if (message.kind === "label" && message.body.round === round) {
    return change(message.body.segment, { label: message.body.label });
  }
  if (message.kind === "undo" && message.of.body.round === round) {
    return change(message.of.body.segment, { label: message.of.replaces });
  }
  if ((message.kind === "skip" || message.kind === "unskip") && message.round === round) {
    return change(message.body.segment, { skipped: message.kind === "skip" });
  }
  return items;
}

function isOpen({ label, skipped }: Item): boolean {
  return label === null && !skipped;
}

/**
 * Where to go from a position, or from -1 to begin: the next item without a label, and then any
 * earlier one that is neither labeled nor skipped. The end is one past the last item.
 */
export function nextPosition(items: Item[], from: number): number {
  const reviewing = !items.some(isOpen) && from >= 0;
  const wanted = (item: Item) => (reviewing ? item.label === null : isOpen(item));
  const later = items.findIndex((item, position) => position > from && wanted(item));
  const position = later >= 0 ? later : items.findIndex(isOpen);
  return position >= 0 ? position : items.length;
}
