import { useQuery, useQueryClient } from "@tanstack/react-query";
import { useEffect, useMemo, useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { labelEvents } from "../labeling/labelEvents";
import { useLabeler } from "../labeling/useLabeler";
import { standingLabels } from "../labeling/useOpinions";
import type { PatientClock } from "../patients/PatientClock";
import { withLabels } from "./editing";

export type Reading = Schemas["ReadingOut"];
export type ReadingTimeline = Schemas["ReadingTimeline"];

export const READINGS_KEY = ["readings"];
const WHILE_PREPARING_MS = 1000;

export function inReading(id: number) {
  return { params: { path: { reading_id: id } } };
}

export function useReading(id: number) {
  return useQuery({
    queryKey: [...READINGS_KEY, id],
    queryFn: () => unwrap(api.GET("/api/readings/{reading_id}", inReading(id))),
    gcTime: 0,
    refetchInterval: ({ state }) => state.data?.stage === "preparing" && WHILE_PREPARING_MS,
  });
}

/** After a change that may lift or lower the blind, or move the decisions. */
export function useRefresh() {
  const client = useQueryClient();
  const keys = [READINGS_KEY, ["patients"], ["rounds"], ["viewer", "opinions"]];
  return () => Promise.all(keys.map((queryKey) => client.invalidateQueries({ queryKey })));
}

/**
 * The server's timeline, with the answers that it had not yet heard laid over it. So the reader
 * sees each at once, and can go on in an outage.
 */
export function useReadingTimeline({ id, round }: Reading, clock: PatientClock) {
  const client = useQueryClient();
  const { outbox } = useLabeler();
  const [delivered] = useState(() => new Set<string>());
  const [said, setSaid] = useState(() =>
    standingLabels(outbox.state.waiting).filter((body) => body.round === round),
  );
  const { data, error, refetch } = useQuery({
    queryKey: [...READINGS_KEY, id, "timeline"],
    async queryFn({ signal }) {
      const heard = [...delivered];
      const options = { ...inReading(id), signal };
      const timeline = await unwrap(api.GET("/api/readings/{reading_id}/timeline", options));
      return { timeline, heard };
    },
    gcTime: 0,
    structuralSharing: false,
  });

  useEffect(
    () =>
      labelEvents.subscribe(({ kind, message }) => {
        if (message.kind !== "label" && message.kind !== "undo") return;
        const body = message.kind === "undo" ? message.of.body : message.body;
        if (body.round !== round) return;
        if (kind === "given") setSaid((all) => [...all, body]);
        else if (kind !== "delivered") setSaid((all) => all.filter((each) => each.id !== body.id));
        else {
          delivered.add(body.id);
          void client.invalidateQueries({ queryKey: [...READINGS_KEY, id, "timeline"] });
        }
      }),
    [client, delivered, id, round],
  );

  const shown = useMemo(() => {
    if (!data) return { timeline: undefined, isBehind: true };
    const heard = new Set(data.heard);
    const isOpen = data.timeline.reading.stage === "open";
    const unheard = said.filter((body) => isOpen && !heard.has(body.id));
    return { timeline: withLabels(data.timeline, unheard, clock), isBehind: unheard.length > 0 };
  }, [data, said, clock]);
  return { ...shown, error, refetch };
}
