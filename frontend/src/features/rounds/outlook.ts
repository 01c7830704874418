import type { Schemas } from "../../api/client";
import { formatCount, formatFigure } from "../../shell/format";
import type { Report, Round } from "./rounds";

/** A closed round, or the model before the first, with the effort spent up to then. */
export type Step = Schemas["RoundScores"] &
  Partial<Pick<Report, "fleiss_kappa" | "changed" | "new" | "spread">> & {
    name: string;
    totalVotes: number;
    /** Null from the first round on whose raters reported no time. */
    totalMinutes: number | null;
  };

/** In the order of closing. */
export function steps(rounds: Pick<Round, "closed_at" | "report">[]): Step[] {
  const reports = rounds
    .filter((round) => round.report)
    .sort((a, b) => Date.parse(a.closed_at ?? "") - Date.parse(b.closed_at ?? ""))
    .flatMap((round) => round.report ?? []);
  const before = reports[0]?.before;
  const found: Step[] = [];
  if (before?.macro_f1 != null)
    found.push({ ...before, name: "before", totalVotes: 0, totalMinutes: 0 });
  let totalVotes = 0;
  let totalMinutes: number | null = 0;
  for (const report of reports) {
    totalVotes += report.votes;
    const minutes = report.votes ? report.expert_minutes : 0;
    totalMinutes = totalMinutes === null || minutes === null ? null : totalMinutes + minutes;
    found.push({ ...report, name: String(report.round), totalVotes, totalMinutes });
  }
  return found;
}

// Smaller moves in macro F1 come and go with the seed of the training.
const LEAST_GAIN = 0.01;

/** Answers "should we go on?" from the last two scored rounds, and no further than they allow. */
export function verdict(all: Step[]): { answer: string; reason: string } {
  const scored = all.filter((step) => step.macro_f1 !== null);
  const [from, to] = [scored.at(-3) ?? scored.at(-2), scored.at(-1)];
  if (!from || !to)
    return {
      answer: "Too early to tell.",
      reason: to
        ? "One score is not a trend. Close another round."
        : "No model has a score. A random round on test patients gives it one.",
    };
  const [start, end] = [from.macro_f1 as number, to.macro_f1 as number];
  const effort = formatCount(to.totalVotes - from.totalVotes, "vote");
  const move = `Macro F1 went from ${formatFigure(start)} to ${formatFigure(end)} over the last ${effort}.`;
  if (end - start < LEAST_GAIN)
    return {
      answer: "Not in the same way.",
      reason: `${move} Try another kind of round or more patients, or stop.`,
    };
  const low = to.macro_f1_interval?.[0];
  return low !== undefined && low > start
    ? { answer: "Yes.", reason: `${move} Its whole 95% interval is above the earlier score.` }
    : {
        answer: "Probably.",
        reason: `${move} With these test patients, a gain of that size could be chance.`,
      };
}
