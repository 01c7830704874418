import { useQuery } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";

export type LabelClass = Schemas["ClassOut"];

const CLASSES_KEY = ["classes"];

export function useClasses() {
  return useQuery({
    queryKey: CLASSES_KEY,
    queryFn: () => unwrap(api.GET("/api/classes")),
    staleTime: 60_000,
  });
}

// The Okabe-Ito palette, which readers with any common colour blindness can tell apart.
const BUILT_IN = new Map([
  ["seizure", { title: "Seizure", colour: "#d55e00" }],
  ["lpd", { title: "LPD", colour: "#f0c000" }],
  ["gpd", { title: "GPD", colour: "#cc79a7" }],
  ["lrda", { title: "LRDA", colour: "#009e73" }],
  ["grda", { title: "GRDA", colour: "#0072b2" }],
  ["other", { title: "Other", colour: "#8fcdf2" }],
  ["artifact", { title: "Artifact", colour: "#333333" }],
]);
const ADDED_COLOURS = ["#882255", "#332288", "#999933", "#661100", "#117733"];

/** Takes a class as voted ("LPD") or a model class ("lpd"). */
export function classColour(name: string): string {
  const folded = name.toLowerCase();
  const sum = [...folded].reduce((total, letter) => total + letter.charCodeAt(0), 0);
  return BUILT_IN.get(folded)?.colour ?? (ADDED_COLOURS[sum % ADDED_COLOURS.length] as string);
}

export function classTitle(name: string): string {
  return BUILT_IN.get(name.toLowerCase())?.title ?? name;
}
