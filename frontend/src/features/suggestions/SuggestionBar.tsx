import { Group, Stack, Text } from "@mantine/core";
import { skipToken, useQuery } from "@tanstack/react-query";
import { useEffect, useRef, useState, useSyncExternalStore } from "react";
import { queryClient } from "../../api/queryClient";
import { formatCount } from "../../shell/format";
import { useClasses } from "../classes/classes";
import { POLL_MS } from "../jobs/jobs";
import { useKeys } from "../labeling/keys";
import { Key } from "../labeling/LabelBox";
import { labelEvents } from "../labeling/labelEvents";
import { useLabeler } from "../labeling/useLabeler";
import { parseKey } from "../viewer/time";
import type { Viewer } from "../viewer/Viewer";
import { fetchOffered, prepare, refit, suggestedPlaces, Tour, type Wanted } from "./suggestions";

const ABOUT = "A model of your own labels in this recording looks for more.";
const WHY_NOT = {
  "needs-seizure": "First label a seizure in this recording.",
  measuring: "Measuring this long recording, once…",
  withheld: "Withheld: you have a blind round in this recording.",
};
const WORDS = {
  seizures: { one: "Likely seizure", none: "No other likely seizure" },
  doubtful: { one: "Doubtful segment", none: "Nothing doubtful" },
};

/** Sends the reader on, by a model of their own labels in the recording on screen. */
export function SuggestionBar({ viewer }: { viewer: Viewer }) {
  const { outbox } = useLabeler();
  const [news, setNews] = useState({ recording: "", text: "" });
  const recording = useSyncExternalStore(
    viewer.subscribe,
    () => parseKey(viewer.state.settled ?? "")?.recording,
  );
  const words = recording === news.recording ? news.text : "";
  const isOffered = useOffered(recording);
  const asking = useRef(false);
  const tours = useRef(new Map<string, Tour>());
  usePreparation();

  async function go(wanted: Wanted): Promise<void> {
    viewer.flush();
    const from = viewer.state.drawn;
    if (!from || asking.current) return;
    const tell = (text: string) => setNews({ recording: from.recording, text });
    // A reader who has moved on meanwhile must not be pulled away, just as they strike a key.
    const hasStayed = () => viewer.state.drawn?.key === from.key;
    asking.current = true;
    tell("Fitting a model to your labels…");
    try {
      let reply = await refit(from.recording, outbox);
      while (reply.state === "measuring" && hasStayed()) {
        tell(WHY_NOT.measuring);
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
        reply = await refit(from.recording, outbox);
      }
      if (!hasStayed()) return tell("You moved on, so the page stays where it is.");
      if (reply.state !== "ready") return tell(WHY_NOT[reply.state]);
      const offered = reply[wanted];
      const name = `${from.recording} ${wanted}`;
      const tour = tours.current.get(name) ?? new Tour();
      tours.current.set(name, tour);
      const at = tour.next(offered);
      const index = offered[at]?.index;
      const basis = `from your ${formatCount(reply.labels, "label")}`;
      if (index === undefined) return tell(`${WORDS[wanted].none}, ${basis}.`);
      suggestedPlaces.push({ recording: from.recording, index });
      viewer.open({ recording: from.recording, index });
      tell(`${WORDS[wanted].one} ${at + 1} of ${offered.length}, ${basis}.`);
    } catch (error) {
      tell((error as Error).message);
    } finally {
      asking.current = false;
    }
  }

  useKeys({ n: () => go("seizures"), e: () => go("doubtful") });
  if (!isOffered && !words) return null;
  return (
    <Stack
      component="section"
      className="labeling-round"
      aria-label="Suggestions"
      gap={0}
      px={8}
      py={3}
    >
      {isOffered && (
        <Group gap={4} wrap="nowrap">
          <Key hotkey="N" title={ABOUT} onClick={() => go("seizures")}>
            Next likely seizure
          </Key>
          <Key hotkey="E" onClick={() => go("doubtful")}>
            Next doubtful one
          </Key>
        </Group>
      )}
      <Text size="xs" c="dimmed" aria-live="polite">
        {words}
      </Text>
    </Stack>
  );
}

/** Whether the reader has a seizure here to learn from. Once they have, the buttons stay. */
function useOffered(recording: string | undefined): boolean {
  const classes = useClasses().data;
  const { data: isOffered = false, refetch } = useQuery({
    queryKey: ["suggestions", recording],
    queryFn: recording ? ({ signal }) => fetchOffered(recording, signal) : skipToken,
    gcTime: 0,
  });
  useEffect(() => {
    if (isOffered || !recording) return;
    return labelEvents.subscribe(async ({ kind, label, message }) => {
      const isSeizure = classes?.find(({ name }) => name === label)?.counts_as === "seizure";
      if (kind !== "delivered" || !(isSeizure || message.kind === "undo")) return;
      // A reply that is on its way was read before the label arrived.
      await queryClient.cancelQueries({ queryKey: ["suggestions", recording] });
      await refetch();
    });
  }, [isOffered, recording, classes, refetch]);
  return isOffered;
}

/** The first label in a recording has it measured, so that the first refit need not wait. */
function usePreparation(): void {
  useEffect(() => {
    const prepared = new Set<string>();
    return labelEvents.subscribe(({ kind, label, segments }) => {
      const recording = parseKey(segments[0] ?? "")?.recording;
      if (kind !== "delivered" || !label || !recording || prepared.has(recording)) return;
      prepared.add(recording);
      prepare(recording).catch(() => prepared.delete(recording));
    });
  }, []);
}
