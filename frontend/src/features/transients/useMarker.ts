import { useEffect, useMemo, useState } from "react";
import { labelEvents } from "../labeling/labelEvents";
import { newId } from "../labeling/Outbox";
import { useLabeler, useOutbox } from "../labeling/useLabeler";
import { SEGMENT_S, segmentAt, segmentKey } from "../viewer/time";
import { type Mark, standing } from "./marks";
import type { Spot } from "./Overlay";

/**
 * The reader's marks in one recording, and giving more. They travel in the outbox, like labels.
 *
 * A delivered mark is remembered here, since a reply that was on its way does not hold it yet.
 */
export function useMarker(recording: string, saved: Mark[] | undefined) {
  const { outbox } = useLabeler();
  const { waiting } = useOutbox();
  const [delivered, setDelivered] = useState<Mark[]>([]);
  const [history, setHistory] = useState<string[][]>([]);
  useEffect(
    () =>
      labelEvents.subscribe(({ kind, message }) => {
        // Z takes back whichever came last.
        if (kind === "given") setHistory((old) => (old.length > 0 ? [] : old));
        if (kind === "delivered" && message.kind === "mark") {
          setDelivered((old) => [...old, message.body]);
        }
      }),
    [],
  );
  const marks = useMemo(() => {
    const unsent = waiting.flatMap(({ message }) => (message.kind === "mark" ? message.body : []));
    return standing([...(saved ?? []), ...delivered, ...unsent], recording);
  }, [saved, delivered, waiting, recording]);

  function send(bodies: Omit<Mark, "id">[]): string[] {
    return bodies.map((rest) => {
      const body = { id: newId(), ...rest };
      outbox.add({ kind: "mark", body });
      return body.id;
    });
  }

  function give(bodies: Omit<Mark, "id">[]): void {
    const ids = send(bodies);
    setHistory((old) => [...old, ids]);
  }

  function takeBack(ids: string[]): void {
    const given = marks.filter(({ id }) => ids.includes(id));
    send(given.map(({ id, segment }) => ({ act: "undo", segment, cancels: id })));
  }

  const last = history.findLast((ids) => marks.some(({ id }) => ids.includes(id)));
  return {
    marks,
    takeBack,
    /** Absent when there is nothing to take back. */
    undo: last && (() => takeBack(last)),
    finish: (segment: string) => give([{ act: "done", segment }]),
    say: (act: Mark["act"], spots: Spot[]) =>
      give(
        spots.map(({ derivation, timeS }) => ({
          act,
          segment: segmentKey(recording, segmentAt(timeS)),
          offset_s: timeS % SEGMENT_S,
          derivation,
        })),
      ),
  };
}
