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

function trend(all: Step[], field: "macro_f1" | "audited_macro_f1") {
  const scored = all.filter((step) => step[field] != null);
  const [from, to] = [scored.at(-3) ?? scored.at(-2), scored.at(-1)];
  if (!from || !to) return null;
  return {
    start: from[field] as number,
    end: to[field] as number,
    low: to[`${field}_interval`]?.[0],
    votes: to.totalVotes - from.totalVotes,
  };
}

/** Answers "should we go on?" from the last two scored rounds. Only audits can give a yes. */
export function verdict(all: Step[]): { answer: string; reason: string } {
  const audited = trend(all, "audited_macro_f1");
  const found = audited ?? trend(all, "macro_f1");
  if (!found)
    return {
      answer: "Too early to tell.",
      reason: all.some((step) => step.macro_f1 != null)
        ? "One score is not a trend. Close another round."
        : "No model has a score. A random round on test patients gives it one.",
    };
  const { start, end, low, votes } = found;
  const score = `Macro F1 on ${audited ? "random audits" : "all test labels"}`;
  const move = `${score} went from ${formatFigure(start)} to ${formatFigure(end)} over the last ${formatCount(votes, "vote")}.`;
  const because = (answer: string, reason: string) => ({ answer, reason: `${move} ${reason}` });
  if (end - start < LEAST_GAIN)
    return because("Not in the same way.", "Try another kind of round or more patients, or stop.");
  if (!audited) return because("Probably.", "A random round on test patients would confirm it.");
  return low !== undefined && low > start
    ? because("Yes.", "Its whole 95% interval is above the earlier score.")
    : because("Probably.", "With these test patients, a gain of that size could be chance.");
}
