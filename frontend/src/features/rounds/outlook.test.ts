import { expect, test } from "vitest";
import { steps, verdict } from "./outlook";
import type { Report } from "./rounds";

function closed(round: number, day: number, fields: Partial<Report>) {
  const report = { round, votes: 30, expert_minutes: 2, macro_f1: null, before: {}, ...fields };
  return { closed_at: `2030-01-0${day}T00:00:00Z`, report: report as Report };
}

test("effort adds up in the order of closing, and unreported time is not guessed", () => {
  const open = { closed_at: null, report: null };
  const rounds = [closed(1, 2, {}), open, closed(2, 1, {}), closed(3, 3, { expert_minutes: null })];
  expect(steps(rounds).map((s) => [s.name, s.totalVotes, s.totalMinutes])).toEqual([
    ["2", 30, 2],
    ["1", 60, 4],
    ["3", 90, null],
  ]);
});

test.each([
  [{ audited_macro_f1: 0.7, audited_macro_f1_interval: [0.6, 0.8] }, "Yes."],
  [{ audited_macro_f1: 0.7, audited_macro_f1_interval: [0.4, 0.8] }, "Probably."],
  [{ macro_f1: 0.7, macro_f1_interval: [0.6, 0.8] }, "Probably."],
  [{ macro_f1: 0.9, audited_macro_f1: 0.505 }, "Not in the same way."],
  [{ macro_f1: null }, "Too early to tell."],
])("after a score of 0.5, %j gives %s", (last, answer) => {
  const first = closed(1, 1, { macro_f1: 0.5, audited_macro_f1: 0.5 });
  expect(verdict(steps([first, closed(2, 2, last)])).answer).toBe(answer);
});
