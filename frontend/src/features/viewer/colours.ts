import type { Schemas } from "../../api/client";
import { clamp } from "./time";

export const PAPER = "#ffffff";
export const INK = "#000000";
export const FAINT_INK = "#5c636a";
export const GRID = "#d9dde2";
export const SEGMENT_TINT = "#fff0b8";
export const WINDOW_TINT = "#fffcf0";
export const WINDOW = "#e0b000";
export const COVERED_TINT = "#e3effc";
export const COVERED = "#1864ab";
/** Where there is nothing to draw, as opposed to a gap, which is bare paper. */
export const WITHHELD = "#ced4da";
export const VACANT = "#f1f3f5";
export const OVERFLOW = "#ff8c00";
export const FLAG = "#c92a2a";
export const NOTE = "#5f3dc4";

export const SIDE_COLOURS: Record<Schemas["Side"], string> = {
  left: "#0b2f8a",
  right: "#8f1111",
  midline: "#1a1a1a",
  heart: "#17602b",
};

/** The rainbow that EEG readers know, from dark blue at 0 to dark red at 1. */
export function rainbow(fraction: number): number[] {
  const at = 4 * clamp(fraction, 0, 1);
  return [3, 2, 1].map((peak) => Math.round(255 * clamp(1.5 - Math.abs(at - peak), 0, 1)));
}

const STOPS = [0, 1 / 8, 3 / 8, 5 / 8, 7 / 8, 1].map((at) => `rgb(${rainbow(at)}) ${100 * at}%`);
export const RAINBOW_GRADIENT = `linear-gradient(to right, ${STOPS})`;
