import type { Schemas } from "../../api/client";

export interface Look {
  title: string;
  colour: string;
}

// The Okabe-Ito palette, which readers with any common colour blindness can tell apart.
const BUILT_IN: Look[] = [
  { title: "Seizure", colour: "#d55e00" },
  { title: "LPD", colour: "#f0c000" },
  { title: "GPD", colour: "#cc79a7" },
  { title: "LRDA", colour: "#009e73" },
  { title: "GRDA", colour: "#0072b2" },
  { title: "Other", colour: "#8fcdf2" },
  { title: "Artifact", colour: "#333333" },
];
const FIRST_ADDED = ["#882255", "#332288", "#999933", "#9955ee", "#66dd55", "#661100", "#ff2299"];
const GOLDEN_ANGLE = 137.508;
const LIGHTNESSES = [0.3, 0.5, 0.7];

/** As the server compares names. By way of upper case, ß meets ss. */
export const foldName = (name: string) => name.normalize("NFKC").toUpperCase().toLowerCase();

/** By every name that a class has had, folded. A class keeps its place, and so its colour. */
export function looksOf(classes: Pick<Schemas["ClassOut"], "name" | "former_names" | "added">[]) {
  const looks = new Map(BUILT_IN.map((look) => [foldName(look.title), look]));
  for (const [place, { name, former_names }] of classes.filter((row) => row.added).entries()) {
    const look = { title: name, colour: FIRST_ADDED[place] ?? laterColour(place) };
    for (const known of [name, ...former_names]) looks.set(foldName(known), look);
  }
  return looks;
}

/** Hues a golden angle apart never repeat. From HSL as in CSS Color 4, since canvases need hex. */
function laterColour(place: number): string {
  const lightness = LIGHTNESSES[place % LIGHTNESSES.length] as number;
  const reach = 0.8 * Math.min(lightness, 1 - lightness);
  const channels = [0, 8, 4].map((offset) => {
    const k = (offset + (place * GOLDEN_ANGLE) / 30) % 12;
    return Math.round(255 * (lightness - reach * Math.max(-1, Math.min(k - 3, 9 - k, 1))));
  });
  return `#${channels.map((level) => level.toString(16).padStart(2, "0")).join("")}`;
}
