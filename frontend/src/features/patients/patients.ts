import { keepPreviousData, useQuery, useQueryClient } from "@tanstack/react-query";
import { useEffect } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { askEarly, earlyOr } from "../../api/early";
import type { operations } from "../../api/schema";
import { labelEvents } from "../labeling/labelEvents";

export type Patient = Schemas["PatientOut"];
export type PatientTimeline = Schemas["PatientTimeline"];
export type PatientLabels = Schemas["PatientLabels"];
export type PatientQuery = NonNullable<operations["list_patients"]["parameters"]["query"]>;

const WHILE_WORKING_MS = 10_000;

export const BURDEN_HINT = "Burden is the share of valid time in Seizure, LPD, GPD or LRDA";

export { patientOf } from "../viewer/time";

export function patientPath(patient: string): string {
  return `/patients/${encodeURIComponent(patient)}`;
}

export function formatHours(hours: number): string {
  if (hours > 0 && hours < 0.005) return "<0.01";
  const digits = hours < 1 ? 2 : 1;
  return hours.toLocaleString("en-US", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
}

export function usePatients(query: PatientQuery) {
  return useQuery({
    queryKey: ["patients", query],
    queryFn: ({ signal }) => unwrap(api.GET("/api/patients", { params: { query }, signal })),
    placeholderData: keepPreviousData,
    refetchInterval: ({ state }) =>
      query.source !== "labels" &&
      state.data?.patients.some((row) => row.seizures === null && !row.withheld) &&
      WHILE_WORKING_MS,
  });
}

/** `scored` makes it follow the list while a model is at work. */
export function useCohortBurden(
  query: Pick<PatientQuery, "search" | "where" | "source">,
  scored: number,
) {
  return useQuery({
    queryKey: ["patients", { ...query, scored }, "burden"],
    queryFn: ({ signal }) => unwrap(api.GET("/api/patients/burden", { params: { query }, signal })),
    placeholderData: keepPreviousData,
  });
}

function fetchTimeline(patient: string, signal?: AbortSignal) {
  const params = { path: { patient } };
  return unwrap(api.GET("/api/patients/{patient}/timeline", { params, signal }));
}

export function askEarlyForTimeline(patient: string): void {
  askEarly(`timeline ${patient}`, () => fetchTimeline(patient));
}

export function useTimeline(patient: string) {
  return useQuery({
    queryKey: ["patients", patient, "timeline"],
    queryFn: ({ signal }) => earlyOr(`timeline ${patient}`, () => fetchTimeline(patient, signal)),
    // Nothing is kept, since a blind round may have begun by the time the reader comes back.
    gcTime: 0,
    refetchInterval: ({ state }) =>
      state.data?.files.some((file) => !file.scored || !file.has_trends) && WHILE_WORKING_MS,
  });
}

/** They follow the reader's own labels as those reach the server. */
export function usePatientLabels(patient: string, enabled = true) {
  const client = useQueryClient();
  useEffect(
    () =>
      labelEvents.subscribe(({ kind }) => {
        const queryKey = ["patients", patient, "labels"];
        if (kind === "delivered") void client.invalidateQueries({ queryKey });
      }),
    [client, patient],
  );
  return useQuery({
    queryKey: ["patients", patient, "labels"],
    queryFn: ({ signal }) =>
      unwrap(api.GET("/api/patients/{patient}/labels", { params: { path: { patient } }, signal })),
    enabled,
    gcTime: 0,
  });
}
