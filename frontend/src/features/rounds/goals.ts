import type { Schemas } from "../../api/client";

export type Goal = Schemas["Goal"];

interface GoalEntry {
  title: string;
  about: string;
  /** The patients that the form starts with, if not all. */
  part?: Schemas["Part"];
}

/** Why to start a round, in the form's order. The server says which kinds serve each goal. */
export const GOALS: Record<Goal, GoalEntry> = {
  label: { title: "Label new EEG", about: "Get votes where there are none yet." },
  read: { title: "Read a patient", about: "Annotate all their EEG, and sign it." },
  check: { title: "Check existing labels", about: "Find and correct wrong ones." },
  settle: { title: "Settle disputes", about: "Decide ties, split votes and flags." },
  measure: { title: "Measure the model", about: "Score it on a random sample.", part: "test" },
  estimate: { title: "Estimate burden", about: "Each class’s share, with an interval." },
  train: { title: "Train or examine raters", about: "Practice and exams. No answer is a vote." },
};
