import { useState } from "react";
import type { Schemas } from "../../api/client";
import { savePreferences, useSession } from "../session/session";
import { clamp } from "./time";

export interface ViewSettings {
  montage: Schemas["MontageName"];
  band: Schemas["Band"];
  notchHz: Schemas["Notch"];
  pageS: number;
  /** The microvolts from one row to the next are 150 × 1.5 to this power. */
  gainStep: number;
  spanMinutes: Schemas["Span"];
  lowDb: number;
  highDb: number;
}

export const DEFAULT_SETTINGS: ViewSettings = {
  montage: "longitudinal",
  band: "0.5-40",
  notchHz: 0,
  pageS: 16,
  gainStep: 0,
  spanMinutes: 15,
  lowDb: -7,
  highDb: 28,
};

const GAIN_STEPS = Array.from({ length: 22 }, (_, position) => position - 6);
export const DB_RANGE = { least: -24, most: 60 };

export function gainUv(step: number): number {
  return 150 * 1.5 ** step;
}

export function steppedGain(step: number, by: number): number {
  return clamp(step + by, Math.min(...GAIN_STEPS), Math.max(...GAIN_STEPS));
}

export function formatMicrovolts(microvolts: number): string {
  if (microvolts < 1000) return `${Math.round(microvolts)} µV`;
  return `${Number((microvolts / 1000).toPrecision(3))} mV`;
}

/** What a label records of how its EEG was drawn. */
export function conditionsOf({ montage, gainStep, band, notchHz }: ViewSettings) {
  return {
    montage,
    gain_uv: gainUv(gainStep),
    filter: notchHz ? `${band}, notch ${notchHz}` : band,
  };
}

export type Choice = "montage" | "band" | "notchHz" | "pageS" | "gainStep" | "spanMinutes";

export const CHOICES: { [Name in Choice]: [ViewSettings[Name], string][] } = {
  montage: [
    ["longitudinal", "Longitudinal bipolar"],
    ["average", "Average reference"],
    ["transverse", "Transverse"],
    ["recorded", "As recorded"],
  ],
  band: [
    ["0.5-40", "0.5–40 Hz"],
    ["1-70", "1–70 Hz"],
    ["none", "Unfiltered"],
  ],
  notchHz: [
    [0, "Off"],
    [50, "50 Hz"],
    [60, "60 Hz"],
  ],
  pageS: [10, 16, 30].map((seconds) => [seconds, `${seconds} s`]),
  gainStep: GAIN_STEPS.map((step) => [step, formatMicrovolts(gainUv(step))]),
  spanMinutes: [
    [15, "15 min"],
    [30, "30 min"],
    [60, "60 min"],
    [240, "4 h"],
    [0, "Whole"],
  ],
};

export function areLimits(lowDb: unknown, highDb: unknown): boolean {
  if (typeof lowDb !== "number" || typeof highDb !== "number") return false;
  return DB_RANGE.least <= lowDb && lowDb < highDb && highDb <= DB_RANGE.most;
}

/** Preferences are free-form, so whatever is not on offer falls back to its default. */
export function readSettings(saved: unknown): ViewSettings {
  const given: Partial<ViewSettings> = typeof saved === "object" && saved ? saved : {};
  const chosen = Object.entries(CHOICES).flatMap(([name, choices]) =>
    choices.filter(([value]) => value === given[name as Choice]).map(([value]) => [name, value]),
  );
  const { lowDb, highDb } = areLimits(given.lowDb, given.highDb) ? given : DEFAULT_SETTINGS;
  return { ...DEFAULT_SETTINGS, ...Object.fromEntries(chosen), lowDb, highDb };
}

/** The reader's choices as they were when the component appeared. */
export function useSavedSettings(): ViewSettings {
  const { preferences } = useSession();
  return useState(() => readSettings(preferences.viewer))[0];
}

let newest: ViewSettings | null = null;
let saving = Promise.resolve();

/** One request at a time, so that the last choice is the one that stays. */
export function saveSettings(settings: ViewSettings): void {
  newest = settings;
  saving = saving
    .then(() => (newest === settings ? savePreferences({ viewer: settings }) : undefined))
    // The choice holds on this screen, and the next one that is saved carries it along.
    .catch(() => undefined);
}
