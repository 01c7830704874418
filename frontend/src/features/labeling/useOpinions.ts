import { useQuery } from "@tanstack/react-query";
import { useEffect } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { queryClient } from "../../api/queryClient";
import { parseKey } from "../viewer/time";
import type { Drawn, UnsentRun, Viewer } from "../viewer/Viewer";
import { labelEvents } from "./labelEvents";
import { segmentsOf } from "./messages";
import type { Entry } from "./Outbox";
import { useLabeler } from "./useLabeler";

export type Opinions = Schemas["Opinions"];

const OPINIONS_KEY = ["viewer", "opinions"];

export function useOpinions(segment: string | null, isHeldBack = false) {
  return useQuery({
    queryKey: [...OPINIONS_KEY, segment],
    queryFn: ({ signal }) => {
      const params = { path: { segment: segment as string } };
      return unwrap(api.GET("/api/viewer/opinions/{segment}", { params, signal }));
    },
    enabled: segment !== null && !isHeldBack,
    // Nothing is kept, since a blind round may have begun by the time the reader comes back.
    gcTime: 0,
  });
}

/** Whether the model's view of the segment is in the label box or on a track. */
export function showsPrediction(viewer: Viewer, drawn: Drawn): boolean {
  const opinions = queryClient.getQueryData<Opinions>([...OPINIONS_KEY, drawn.key]);
  return Boolean(opinions?.probabilities) || viewer.showsPrediction;
}

/** The labels in the outbox that no later entry takes back. */
export function standingLabels(waiting: Entry[]) {
  const messages = waiting.map(({ message }) => message);
  const undone = messages.flatMap((message) => (message.kind === "undo" ? message.of.body.id : []));
  return messages.flatMap(({ kind, body }) =>
    kind === "label" && !undone.includes(body.id) ? body : [],
  );
}

/** The reader's vote on a segment, given the server's word and what the server has yet to hear. */
export function ownVote(segment: string, saved: string | null | undefined, waiting: Entry[]) {
  const unsent = standingLabels(waiting).findLast((body) => segmentsOf(body).includes(segment));
  const undoing = waiting.some(
    ({ message }) => message.kind === "undo" && segmentsOf(message.of.body).includes(segment),
  );
  if (unsent) return { label: unsent.label, unsent: true };
  return { label: undoing ? undefined : saved, unsent: undoing };
}

function unsentRuns(waiting: Entry[]): UnsentRun[] {
  return standingLabels(waiting).flatMap(({ segment, length, also, label }) =>
    [segment, ...(also ?? [])].flatMap((key) => {
      const place = parseKey(key);
      const count = key === segment ? (length ?? 1) : 1;
      return place ? { recording: place.recording, first: place.index, length: count, label } : [];
    }),
  );
}

/** Keeps the tracks and the label box in step with the outbox. */
export function useLabelsOnScreen(viewer: Viewer): void {
  const { outbox } = useLabeler();
  useEffect(() => {
    const showUnsent = () => viewer.setUnsent(unsentRuns(outbox.state.waiting));
    showUnsent();
    return outbox.subscribe(showUnsent);
  }, [viewer, outbox]);

  useEffect(
    () =>
      labelEvents.subscribe(async ({ kind, segments, label }) => {
        if (kind !== "delivered") return;
        viewer.sources.trackTiles.refresh();
        const shown = viewer.state.settled;
        if (shown === null || !segments.includes(shown)) return;
        const queryKey = [...OPINIONS_KEY, shown];
        // A reply that is on its way was read before the label arrived.
        const cancelled = queryClient.cancelQueries({ queryKey });
        if (label)
          queryClient.setQueryData<Opinions>(
            queryKey,
            (old) => old && { ...old, own: label, own_descriptors: null },
          );
        await cancelled;
        await queryClient.invalidateQueries({ queryKey });
      }),
    [viewer],
  );
}
