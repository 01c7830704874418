import { expect, test } from "vitest";
import { steps, verdict } from "./outlook";
import type { Report } from "./rounds";

function closed(round: number, day: number, fields: object, kind = "teach") {
  const report = { round, votes: 30, expert_minutes: 2, macro_f1: null, before: {}, ...fields };
  return { kind, closed_at: `2030-01-0${day}T00:00:00Z`, report: report as unknown as Report };
}

test("effort adds up in the order of closing, and unreported time is not guessed", () => {
  const open = { kind: "teach", closed_at: null, report: null };
  const rounds = [closed(1, 2, {}), open, closed(2, 1, {}), closed(3, 3, { expert_minutes: null })];
  expect(steps(rounds).map((s) => [s.name, s.totalVotes, s.totalMinutes])).toEqual([
    ["2", 30, 2],
    ["1", 60, 4],
    ["3", 90, null],
  ]);
});

const GAIN = {
  earlier_model: 1,
  later_model: 2,
  audited: true,
  segments: 200,
  patients: 8,
  earlier_macro_f1: 0.5,
  later_macro_f1: 0.7,
  interval: [0.1, 0.3],
};
const trained = (gain: object) => ({ model: 2, current: true, gain: { ...GAIN, ...gain } });

test.each([
  [{}, "Yes."],
  [{ audited: false }, "Probably."],
  [{ patients: 2 }, "Probably."],
  [{ interval: [-0.1, 0.3] }, "Not clear."],
  [{ interval: null, patients: 1 }, "Not clear."],
  [{ later_macro_f1: 0.505 }, "Not in the same way."],
])("a gain with %j gives %s", (gain, answer) => {
  expect(verdict([closed(1, 1, trained(gain))]).answer).toBe(answer);
});

test("scores from different votes are never compared", () => {
  const first = closed(1, 1, { model: 1, current: true, macro_f1: 0.57 });
  const later = { model: 2, current: true, macro_f1: 0.66 };
  expect(verdict([first, closed(2, 2, later)]).answer).toBe("Too early to tell.");
  const gain = { earlier_macro_f1: 0.65, later_macro_f1: 0.66, interval: [-0.03, 0.05] };
  const { reason } = verdict([first, closed(2, 2, { ...later, ...trained(gain) })]);
  expect(reason).toContain("0.65 for model 1 and 0.66 for model 2");
  expect(reason).toContain("+0.01 (95% interval −0.03 to +0.05)");
});

test("an audit is no teaching, and a rejected model is named but not plotted", () => {
  const before = { model: 1, macro_f1: 0.5 };
  const audit = {
    model: 1,
    segments: 9,
    patients: 3,
    macro_f1: 0.4,
    macro_f1_interval: [0.3, 0.6],
  };
  const rounds = [
    closed(1, 1, { ...trained({}), current: false, macro_f1: 0.7, before }),
    closed(2, 2, { audit, before: { ...before, macro_f1: 0.45 } }, "random"),
  ];
  expect(steps(rounds).map((step) => [step.totalVotes, step.macro_f1])).toEqual([
    [0, 0.5],
    [30, 0.5],
    [30, 0.45],
  ]);
  const { answer, reason } = verdict(rounds);
  expect(answer).toBe("Not in the same way.");
  expect(reason).toContain("Round 1's model 2 was rejected");
  expect(reason).toContain("model 1 a macro F1 of 0.40 (95% interval 0.30 to 0.60)");
});
