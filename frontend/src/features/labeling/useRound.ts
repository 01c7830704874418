import { useQuery } from "@tanstack/react-query";
import { useEffect, useLayoutEffect, useRef, useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { type Place, parseKey } from "../viewer/time";
import type { Drawn, Viewer } from "../viewer/Viewer";
import { labelEvents } from "./labelEvents";
import { nextPosition } from "./roundItems";
import type { Act, Direction } from "./UndoHistory";
import { type Seen, useLabeler } from "./useLabeler";

export type QueueItem = Schemas["Queue"]["items"][number];

const ITEMS_AHEAD = 3;
/** Less than a reader takes over one item. */
const STATE_POLL_MS = 1500;

/** Whether the round still takes answers, watched for as long as its screen is open. */
export function useRoundState(round: number) {
  return useQuery({
    queryKey: ["labeling", "state", round],
    async queryFn({ signal }): Promise<{ state: string }> {
      const own = await unwrap(api.GET("/api/rounds/mine", { signal }));
      return { state: own.find(({ id }) => id === round)?.open === false ? "closed" : "open" };
    },
    refetchInterval: STATE_POLL_MS,
    refetchOnWindowFocus: true,
    gcTime: 0,
  }).data?.state;
}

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

  function go(position: number, items = now.current.items, isRead = false): void {
    now.current = { items, position };
    setShown(now.current);
    showItem(viewer, items, position, isRead);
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

  /** Gives the item at a position its answer, or none, and goes on from there. */
  function answer(position: number, changes: Partial<QueueItem>): void {
    const { items } = now.current;
    const changed = items.with(position, { ...(items[position] as QueueItem), ...changes });
    const isPassedOver = !("label" in changes) && changed[position]?.label !== null;
    go(
      isPassedOver && position + 1 < items.length ? position + 1 : nextPosition(changed, position),
      changed,
    );
  }

  return {
    ...shown,
    go,
    label(drawn: Drawn, className: string, seen: Seen, _runs?: unknown, hasLeft = false): void {
      const { items } = now.current;
      const position = hasLeft
        ? items.findIndex(({ segment }) => segment === drawn.key)
        : now.current.position;
      const item = items[position];
      if (item?.segment !== drawn.key) return;
      labeler.label([[drawn.key]], className, {
        ...seen,
        round,
        replaces: { [drawn.key]: item.label },
      });
      if (hasLeft) {
        now.current = {
          ...now.current,
          items: items.with(position, { ...item, label: className }),
        };
        setShown(now.current);
      } else answer(position, { label: className });
    },
    /** An item that has its answer is only passed over. */
    skip(): void {
      const { items, position } = now.current;
      const item = items[position];
      if (!item) return;
      const isSent = item.label === null && !item.skipped;
      labeler.skip({ round, place: item.segment, isSent });
      answer(position, isSent ? { skipped: true } : {});
    },
    back: () => go(Math.max(now.current.position - 1, 0)),
    /** Goes where an undo or a redo leads. */
    follow(direction: Direction, act: Act): void {
      const { items } = now.current;
      const position = items.findIndex(({ segment }) => segment === act.place);
      const item = items[position];
      if (!item) return;
      const isUndo = direction === "undo";
      const changes: Partial<QueueItem> = {};
      if (act.kind === "label")
        changes.label = (isUndo ? act.replaces[act.place] : act.bodies[0]?.label) ?? null;
      if (act.kind === "skip" && act.isSent) changes.skipped = !isUndo;
      if (isUndo || act.kind === "marks")
        go(position, items.with(position, { ...item, ...changes }), act.kind !== "skip");
      else answer(position, changes);
    },
  };
}

function showItem(viewer: Viewer, items: QueueItem[], position: number, isRead = false): void {
  const [item, ...later] = items.slice(position);
  // Past the router, which would render the whole page again at each key.
  history.replaceState(history.state, "", item ? `?segment=${item.segment}` : location.pathname);
  const placeOf = ({ segment }: QueueItem) => parseKey(segment) as Place;
  const ahead = later.filter(({ label }) => label === null).slice(0, ITEMS_AHEAD);
  if (item) viewer.open(placeOf(item), { pinned: true, isRead, ahead: ahead.map(placeOf) });
  else viewer.close();
}
