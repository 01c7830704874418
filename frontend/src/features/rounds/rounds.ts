import { useQuery } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";

export type Round = Schemas["RoundOut"];
export type Report = Schemas["RoundReport"];
export type Figures = Schemas["RoundFigures"];
export type Consensus = Schemas["ConsensusMethod"];

export const ROUNDS_KEY = ["rounds"];
export const PROGRESS_POLL_MS = 10_000;

export function inRound(roundId: number) {
  return { params: { path: { round_id: roundId } } };
}

export function useRounds() {
  return useQuery({
    queryKey: ROUNDS_KEY,
    queryFn: () => unwrap(api.GET("/api/rounds")),
    refetchInterval: ({ state }) =>
      state.data?.some((round) => round.stage !== "closed") && PROGRESS_POLL_MS,
  });
}

export function useRound(roundId: number) {
  return useQuery({
    queryKey: [...ROUNDS_KEY, roundId],
    queryFn: () => unwrap(api.GET("/api/rounds/{round_id}", inRound(roundId))),
    refetchInterval: ({ state }) =>
      !!state.data && state.data.stage !== "closed" && PROGRESS_POLL_MS,
  });
}

export function usePreview(round: Round, consensus: Consensus, enabled: boolean) {
  const answered = round.raters.map((rater) => rater.answered);
  return useQuery({
    queryKey: [...ROUNDS_KEY, round.id, "preview", consensus, round.stage, answered],
    queryFn: () =>
      unwrap(
        api.GET("/api/rounds/{round_id}/preview", {
          params: { path: { round_id: round.id }, query: { consensus } },
        }),
      ),
    enabled,
  });
}

/** All raters' answers together. */
export function totalProgress(round: Round) {
  const sum = (field: "items" | "answered" | "skipped") =>
    round.raters.reduce((total, rater) => total + rater[field], 0);
  return { items: sum("items"), answered: sum("answered"), skipped: sum("skipped") };
}
