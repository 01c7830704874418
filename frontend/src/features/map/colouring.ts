import { classColour, classTitle } from "../classes/classes";
import { NO_VALUE, recordingAt, TIE, type Tile, UNCERTAINTY_STEPS } from "./tile";

export const COLOURINGS = {
  prediction: "Prediction",
  consensus: "Consensus",
  uncertainty: "Uncertainty",
  patient: "Patient",
};
export type Colouring = keyof typeof COLOURINGS;

/** One entry of the legend. */
export interface Group {
  id: string;
  title: string;
  colour: string;
  /** Drawn first, so that it covers nothing rarer. */
  behind?: boolean;
}

// The underscore keeps these ids apart from those of classes and patients.
const NONE = "_none";
const TIED = { id: "_tie", title: "Tie", colour: "#8c6d31" };
const rest = (title: string): Group => ({ id: NONE, title, colour: "#c4c9ce", behind: true });

// Quarters of the greatest entropy, in viridis, whose order survives any colour blindness.
const UNCERTAINTIES: Group[] = [
  { id: "sure", title: "Sure", colour: "#d8d219", behind: true },
  { id: "fairly-sure", title: "Fairly sure", colour: "#35b779" },
  { id: "unsure", title: "Unsure", colour: "#31688e" },
  { id: "very-unsure", title: "Very unsure", colour: "#440154" },
];
// Okabe and Ito's palette.
const PATIENT_COLOURS = [
  "#0072b2",
  "#d55e00",
  "#009e73",
  "#cc79a7",
  "#56b4e9",
  "#e69f00",
  "#333333",
  "#e3d62e",
];

/** The same by whichever of its names a tile or a model knows the class. */
export const classId = (name: string) => classTitle(name).toLowerCase();

function classGroup(name: string): Group {
  const id = classId(name);
  return { id, title: classTitle(name), colour: classColour(name), behind: id === "other" };
}

export interface Names {
  modelClasses: string[];
  classes: string[];
  /** The patients that have a colour, by that colour's position. */
  patients: (string | null)[];
}

export function legendFor(colouring: Colouring, names: Names): Group[] {
  switch (colouring) {
    case "prediction":
      return [...names.modelClasses.map(classGroup), rest("None")];
    case "consensus":
      return [...names.classes.map(classGroup), TIED, rest("No vote")];
    case "uncertainty":
      return [...UNCERTAINTIES, rest("None")];
    case "patient":
      return [
        ...names.patients.flatMap((id, at) =>
          id === null ? [] : [{ id, title: id, colour: PATIENT_COLOURS[at] as string }],
        ),
        rest("Other patients"),
      ];
  }
}

export function patientOf(recording: string): string {
  return recording.slice(0, recording.indexOf("_"));
}

/** For each point of a tile, the position of its group in the legend, whose last takes the rest. */
export function groupsIn(
  tile: Tile,
  consensus: Uint8Array,
  colouring: Colouring,
  legend: Group[],
): Uint16Array {
  const [predicted, voted] = [tile.modelClasses.map(classId), tile.classes.map(classId)];
  const idAt = {
    prediction: (at: number) => predicted[tile.predicted[at] as number],
    consensus: (at: number) => (consensus[at] === TIE ? TIED.id : voted[consensus[at] as number]),
    uncertainty: (at: number) => uncertaintyGroup(tile.uncertainty[at] as number)?.id,
    patient: (at: number) => patientOf(recordingAt(tile, at)),
  }[colouring];
  const positions = new Map(legend.map(({ id }, position) => [id, position]));
  const groups = new Uint16Array(tile.points);
  return groups.map((_, at) => positions.get(idAt(at) ?? NONE) ?? legend.length - 1);
}

function uncertaintyGroup(steps: number): Group | undefined {
  if (steps === NO_VALUE) return undefined;
  const quarter = Math.floor((steps / UNCERTAINTY_STEPS) * UNCERTAINTIES.length);
  return UNCERTAINTIES[Math.min(quarter, UNCERTAINTIES.length - 1)];
}

/** Colours for the patients with most points. One that already has a colour keeps it. */
export function colourPatients(before: Names["patients"], counts: Map<string, number>) {
  const ranked = [...counts].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1));
  const chosen = ranked.slice(0, PATIENT_COLOURS.length).map(([patient]) => patient);
  const newcomers = chosen.filter((patient) => !before.includes(patient)).sort();
  return PATIENT_COLOURS.map((_, at) => {
    const holder = before[at];
    return holder && chosen.includes(holder) ? holder : (newcomers.shift() ?? null);
  });
}
