import { useQuery } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatInstant } from "../../shell/format";
import { useSession } from "../session/session";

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
    // Votes outside the round, and changed answers, move it too.
    staleTime: 0,
  });
}

/** An open round's preview, which the raters of a blind one may not see. */
export function useOpenPreview(round: Round, consensus: Consensus) {
  const blinded = useIsBlinded(round);
  return usePreview(round, consensus, !blinded);
}

export function useIsBlinded(round: Round): boolean {
  const { name } = useSession();
  return round.blind && round.raters.some((rater) => rater.name === name);
}

export function isAudit(round: Pick<Round, "kind">): boolean {
  return round.kind === "random";
}

/** Its close trained a model, which did not become current. */
export function isRejected(report: Report): boolean {
  return report.model != null && !report.current;
}

/** All raters' answers together. */
export function totalProgress(round: Round) {
  const sum = (field: "items" | "answered" | "skipped") =>
    round.raters.reduce((total, rater) => total + rater[field], 0);
  return { items: sum("items"), answered: sum("answered"), skipped: sum("skipped") };
}

export const readingPath = (id: number) => `/readings/${id}`;
export const comparisonPath = ([one, other]: number[]) => `/readings/${one}/beside/${other}`;

export function stageInWords({
  stage,
  signed_at,
  error,
  round_open,
}: Schemas["ReadingOut"]): string {
  if (signed_at) return `Signed ${formatInstant(signed_at)}`;
  if (stage === "closed" || !round_open) return "Closed unsigned";
  if (stage === "unprepared") return `Not prepared. ${error ?? ""}`;
  return stage === "preparing" ? "Being prepared" : "Not signed yet";
}
