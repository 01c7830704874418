import type { Schemas } from "../../api/client";
import { formatCount, formatFigure } from "../../shell/format";
import { isAudit, isRejected, type Report, type Round } from "./rounds";

type Closed = Pick<Round, "kind" | "closed_at" | "report">;

/** The model in use after a round, or before the first, with the teaching done up to then. */
export type Step = Schemas["RoundScores"] &
  Partial<Pick<Report, "fleiss_kappa" | "changed" | "new" | "spread">> & {
    name: string;
    totalVotes: number;
    /** Null from the first round on whose raters reported no time. */
    totalMinutes: number | null;
  };

function inOrder(rounds: Closed[]) {
  return rounds
    .flatMap(({ report, ...round }) => (report ? { ...round, report } : []))
    .sort((a, b) => Date.parse(a.closed_at ?? "") - Date.parse(b.closed_at ?? ""));
}

/** In the order of closing. An audit measures, so its votes are no teaching. */
export function steps(rounds: Closed[]): Step[] {
  const closed = inOrder(rounds);
  const before = closed[0]?.report.before;
  const found: Step[] = [];
  if (before?.macro_f1 != null)
    found.push({ ...before, name: "before", totalVotes: 0, totalMinutes: 0 });
  let totalVotes = 0;
  let totalMinutes: number | null = 0;
  for (const round of closed) {
    const { report } = round;
    const votes = isAudit(round) ? 0 : report.votes;
    const minutes = votes ? report.expert_minutes : 0;
    totalVotes += votes;
    totalMinutes = totalMinutes === null || minutes === null ? null : totalMinutes + minutes;
    const inUse = report.audit || isRejected(report) ? report.before : {};
    found.push({ ...report, ...inUse, name: String(report.round), totalVotes, totalMinutes });
  }
  return found;
}

// Smaller moves in macro F1 come and go with the seed of the training.
const LEAST_GAIN = 0.01;
// Fewer can all gain by chance more than one time in 40, which a bootstrap of them does not show.
const LEAST_PATIENTS = 6;

function signed(value: number): string {
  const digits = formatFigure(Math.abs(value));
  return Number(digits) === 0 ? digits : `${value < 0 ? "−" : "+"}${digits}`;
}

function interval(ends: number[] | null, format: (end: number) => string): string {
  return ends ? `95% interval ${ends.map(format).join(" to ")}` : "one patient gives no interval";
}

function sample({ segments, patients }: { segments: number; patients: number }, sort: string) {
  return `${formatCount(segments, sort)} of ${formatCount(patients, "test patient")}`;
}

export function describeAudit(audit: Schemas["Audit"]): string {
  const range = interval(audit.macro_f1_interval, formatFigure);
  return `The audit gives model ${audit.model} a macro F1 of ${formatFigure(audit.macro_f1)} (${range}), on ${sample(audit, "segment")}.`;
}

export function describeGain(gain: Schemas["Gain"]): string {
  const { earlier_macro_f1: earlier, later_macro_f1: later } = gain;
  const votes = sample(gain, gain.audited ? "audited segment" : "labeled segment");
  return `On the same ${votes}, macro F1 is ${formatFigure(earlier)} for model ${gain.earlier_model} and ${formatFigure(later)} for model ${gain.later_model}: a difference of ${signed(later - earlier)} (${interval(gain.interval, signed)}).`;
}

const CHANGE: [string, string] = [
  "Not in the same way.",
  "Try another kind of round or more patients, or stop.",
];

function advice(gain: Schemas["Gain"]): [string, string] {
  if (gain.later_macro_f1 - gain.earlier_macro_f1 < LEAST_GAIN) return CHANGE;
  if ((gain.interval?.[0] ?? 0) <= 0)
    return ["Not clear.", "With these test patients, a gain of that size could be chance."];
  if (gain.patients < LEAST_PATIENTS)
    return ["Probably.", `With under ${LEAST_PATIENTS} patients, the interval is too narrow.`];
  return gain.audited
    ? ["Yes.", "The whole interval is above zero."]
    : ["Probably.", "A random round on test patients would confirm it."];
}

/** Answers "should we go on?" from the last two models that were scored on the same votes. */
export function verdict(rounds: Closed[]): { answer: string; reason: string } {
  const closed = inOrder(rounds);
  const reports = closed.map(({ report }) => report);
  const { gain, audit } = reports.findLast((report) => report.gain || report.audit) ?? {};
  const taught = closed.findLast((round) => !isAudit(round) && round.report.model != null)?.report;
  const rejected = taught && isRejected(taught) ? taught : null;
  const unpaired = audit
    ? "It replaced no other model, so there is none to compare. Close a round that trains one."
    : "No two models have been scored on the same votes. Close a random round on test patients.";
  const [answer, next] = rejected ? CHANGE : gain ? advice(gain) : ["Too early to tell.", unpaired];
  const facts = [
    rejected &&
      `Round ${rejected.round}'s model ${rejected.model} was rejected, being worse on validation patients.`,
    audit && describeAudit(audit),
    gain && describeGain(gain),
  ];
  return { answer, reason: [...facts, next].filter(Boolean).join(" ") };
}
