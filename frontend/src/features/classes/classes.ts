import { queryOptions, useQuery } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";
import { askEarly, earlyOr } from "../../api/early";
import { queryClient } from "../../api/queryClient";
import { foldName, type Look, looksOf } from "./looks";

export type LabelClass = Schemas["ClassOut"];

const UNKNOWN_COLOUR = "#868e96";

// Outside React, since the renderers ask for colours too.
let looks = looksOf([]);
const askedAbout = new Set<string>();

const fetchClasses = () => unwrap(api.GET("/api/classes"));
export const askEarlyForClasses = () => askEarly("classes", fetchClasses);

const CLASSES = queryOptions({
  queryKey: ["classes"],
  async queryFn() {
    const classes = await earlyOr("classes", fetchClasses);
    looks = looksOf(classes);
    return classes;
  },
  staleTime: 60_000,
});

/** With the retired ones, which old votes still name. */
export function useAllClasses() {
  return useQuery(CLASSES);
}

const inUse = (classes: LabelClass[]) => classes.filter(({ retired }) => !retired);

/** Those that a rater can choose. */
export function useClasses() {
  return useQuery({ ...CLASSES, select: inUse });
}

function lookOf(name: string): Look {
  const look = looks.get(foldName(name));
  if (!look && !askedAbout.has(name)) {
    // An admin has added or renamed it since this page fetched the classes.
    askedAbout.add(name);
    queueMicrotask(() => queryClient.invalidateQueries({ queryKey: CLASSES.queryKey }));
  }
  return look ?? { title: name, colour: UNKNOWN_COLOUR };
}

/** Takes a class as voted ("LPD"), by a former name, or as a model knows it ("lpd"). */
export function classColour(name: string): string {
  return lookOf(name).colour;
}

export function classTitle(name: string): string {
  return lookOf(name).title;
}
