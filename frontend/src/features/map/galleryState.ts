import { useQuery } from "@tanstack/react-query";
import { useEffect, useState } from "react";
import { api, unwrap } from "../../api/client";
import { labelEvents } from "../labeling/labelEvents";
import { newId } from "../labeling/Outbox";
import { useLabeler } from "../labeling/useLabeler";
import { ownVote } from "../labeling/useOpinions";
import { useSession } from "../session/session";
import { DEFAULT_SETTINGS } from "../viewer/settings";

/** By segment, the reader's own vote. It is absent while unknown. */
export type OwnVotes = Record<string, string | null>;

/** The reader's work in one gallery. */
export interface GalleryState {
  /** Its part of the address. */
  fragment: string;
  id: string;
  /** A position on the page in sight. */
  position: number;
  gainStep: number;
  /** A tick that the reader set holds only while their vote is the one that they set it over. */
  ticks: Record<string, { on: boolean; over: string | null }>;
}

/** Kept with the tab, through a look at the viewer or a reload, until the gallery is closed. */
export function useGalleryState(fragment: string) {
  const key = `smile gallery ${useSession().id}`;
  const [state, setState] = useState<GalleryState | null>(() =>
    JSON.parse(sessionStorage.getItem(key) ?? "null"),
  );
  // A gallery that is being closed is in the address for a moment longer, and must not start anew.
  const [followed, setFollowed] = useState("");
  if (fragment !== followed) {
    setFollowed(fragment);
    if (fragment && state?.fragment !== fragment) {
      setState({
        fragment,
        id: newId(),
        position: 0,
        gainStep: DEFAULT_SETTINGS.gainStep,
        ticks: {},
      });
    }
  }
  useEffect(() => {
    try {
      sessionStorage.setItem(key, JSON.stringify(state));
    } catch {
      sessionStorage.removeItem(key);
    }
  }, [key, state]);
  return [state, setState] as const;
}

/** The server's word on each page in sight, under what the reader has done in the gallery since. */
export function useOwnVotes(shown: string[]) {
  const { outbox } = useLabeler();
  const [changed, setChanged] = useState<OwnVotes>({});
  const query = useQuery({
    queryKey: ["map", "own votes", shown],
    async queryFn({ signal }) {
      const before = outbox.state.waiting;
      const own = shown.map(async (segment) => {
        const options = { params: { path: { segment } }, signal };
        return [segment, (await unwrap(api.GET("/api/viewer/opinions/{segment}", options))).own];
      });
      const saved: OwnVotes = Object.fromEntries(await Promise.all(own));
      const waiting = [...before, ...outbox.state.waiting];
      const known = (key: string) => ownVote(key, saved[key], waiting).label ?? saved[key] ?? null;
      return Object.fromEntries(shown.map((key) => [key, known(key)]));
    },
    enabled: shown.length > 0,
    gcTime: 0,
  });
  const change = (votes: OwnVotes) => setChanged((before) => ({ ...before, ...votes }));
  useEffect(
    () =>
      labelEvents.subscribe(({ kind, label, segments }) => {
        if (kind !== "refused" || !label) return;
        setChanged((before) =>
          Object.fromEntries(Object.entries(before).filter(([key]) => !segments.includes(key))),
        );
        void query.refetch();
      }),
    [query.refetch],
  );
  return { votes: { ...query.data, ...changed } as OwnVotes, change, error: query.error };
}
