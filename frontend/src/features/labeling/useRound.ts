import { useEffect, useLayoutEffect, useRef, useState } from "react";
import type { Schemas } from "../../api/client";
import { type Place, parseKey } from "../viewer/time";
import type { Drawn, Viewer } from "../viewer/Viewer";
import { labelEvents } from "./labelEvents";
import { nextPosition } from "./roundItems";
import { type Seen, useLabeler } from "./useLabeler";

export type QueueItem = Schemas["Queue"]["items"][number];

const ITEMS_AHEAD = 3;

/**
 * A rater's way through a round. The next item is chosen here and not by the server, so that a
 * key never waits for the network.
 */
export function useRound(round: number, initial: QueueItem[], viewer: Viewer) {
  const labeler = useLabeler();
  const [shown, setShown] = useState(() => {
    const asked = new URLSearchParams(location.search).get("segment");
    const position = initial.findIndex(({ segment }) => segment === asked);
    return { items: initial, position: position >= 0 ? position : nextPosition(initial, -1) };
  });
  // Keys may come faster than React renders, and each must act on what the last one left.
  const now = useRef(shown);

  function go(position: number, items = now.current.items): void {
    now.current = { items, position };
    setShown(now.current);
    showItem(viewer, items, position);
  }

  useLayoutEffect(() => showItem(viewer, now.current.items, now.current.position), [viewer]);

  useEffect(
    () =>
      labelEvents.subscribe(({ kind, message }) => {
        if (kind !== "refused" || message.kind !== "label" || message.body.round !== round) return;
        const items = now.current.items.map((item) =>
          item.segment === message.body.segment ? { ...item, label: null } : item,
        );
        now.current = { ...now.current, items };
        setShown(now.current);
      }),
    [round],
  );

  function answer(changes: Partial<QueueItem>): void {
    const { items, position } = now.current;
    const changed = items.with(position, { ...(items[position] as QueueItem), ...changes });
    go(nextPosition(changed, position), changed);
  }

  return {
    ...shown,
    go,
    label(drawn: Drawn, className: string, seen: Seen): void {
      const item = now.current.items[now.current.position];
      if (item?.segment !== drawn.key) return;
      labeler.label([drawn.key], className, { ...seen, round, replaces: item.label });
      answer({ label: className });
    },
    /** An item that has its label is only passed over. */
    skip(): void {
      const { items, position } = now.current;
      const item = items[position];
      if (!item) return;
      if (item.label === null) labeler.skip(round, item.segment);
      if (item.label !== null && position + 1 < items.length) go(position + 1);
      else answer({ skipped: item.label === null });
    },
    back: () => go(Math.max(now.current.position - 1, 0)),
    undo() {
      const undone = labeler.undo(round);
      const { items } = now.current;
      const position = items.findIndex(({ segment }) => segment === undone?.place);
      const item = items[position];
      if (undone && item) go(position, items.with(position, { ...item, label: undone.replaces }));
      return undone;
    },
  };
}

function showItem(viewer: Viewer, items: QueueItem[], position: number): void {
  const [item, ...later] = items.slice(position);
  // Past the router, which would render the whole page again at each key.
  history.replaceState(history.state, "", item ? `?segment=${item.segment}` : location.pathname);
  const placeOf = ({ segment }: QueueItem) => parseKey(segment) as Place;
  const ahead = later.filter(({ label }) => label === null).slice(0, ITEMS_AHEAD);
  if (item) viewer.open(placeOf(item), { pinned: true, ahead: ahead.map(placeOf) });
  else viewer.close();
}
