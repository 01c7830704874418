import { useEffect, useMemo, useState } from "react";
import { labelEvents } from "../labeling/labelEvents";
import type { Where } from "../labeling/UndoHistory";
import { useLabeler, useOutbox } from "../labeling/useLabeler";
import { SEGMENT_S, segmentAt, segmentKey } from "../viewer/time";
import { type Mark, standing } from "./marks";
import type { Spot } from "./Overlay";

/**
 * The reader's marks in one recording, and giving more. They travel in the outbox, like labels.
 *
 * A delivered mark is remembered here, since a reply that was on its way does not hold it yet.
 */
export function useMarker(
  recording: string,
  saved: Mark[] | undefined,
  spot: Where & { place: string },
) {
  const labeler = useLabeler();
  const { waiting } = useOutbox();
  const [delivered, setDelivered] = useState<Mark[]>([]);
  useEffect(
    () =>
      labelEvents.subscribe(({ kind, message }) => {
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

  const give = (bodies: Omit<Mark, "id">[]) => labeler.mark(bodies, [], spot);
  return {
    marks,
    takeBack: (ids: string[]) =>
      labeler.mark(
        [],
        marks.filter(({ id }) => ids.includes(id)),
        spot,
      ),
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
