import { useDebouncedValue } from "@mantine/hooks";
import { useQuery } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatCount } from "../../shell/format";
import { useJobFamily } from "../jobs/jobs";

export type Report = Schemas["ImportReport"];
export type Entry = Schemas["ImportedFile"];
type NewImport = Schemas["NewImport"];

/** A table that has been uploaded. */
export interface OptionTable {
  file: File;
  id: string;
}

export interface Choices {
  patient: string;
  /** The level below the chosen folder, from 1, or nothing. */
  patient_folder: string;
  site: string;
  /** Columns of the table of patients, with commas between. */
  attributes: string;
  unit: string;
  rate: string;
  pseudonyms: boolean;
  shift_dates: boolean;
  no_notes: boolean;
  annotation_labels: boolean;
  replace: boolean;
  patients?: OptionTable;
  channels?: OptionTable;
}

const TYPING_MS = 500;

/** These guard privacy, and so are remembered with the account. */
export type Habits = Pick<Choices, "pseudonyms" | "shift_dates" | "no_notes">;
/** These are true of some files only, and would misfile or misread the next ones. */
export const NEW_BATCH: Omit<Choices, keyof Habits> = {
  patient: "",
  patient_folder: "",
  site: "",
  attributes: "",
  unit: "",
  rate: "",
  annotation_labels: false,
  replace: false,
};

export function habitsFrom(preference: unknown): Habits {
  const { pseudonyms, shift_dates, no_notes } = (preference ?? {}) as Record<string, unknown>;
  return {
    pseudonyms: pseudonyms === true,
    shift_dates: shift_dates === true,
    no_notes: no_notes === true,
  };
}

export function importOf(uploads: string[], choices: Choices, dryRun: boolean): NewImport {
  return {
    uploads,
    patients_table: choices.patients?.id,
    attributes: choices.patients ? choices.attributes.split(",").filter((name) => name.trim()) : [],
    channels_table: choices.channels?.id,
    options: {
      patient: choices.patient.trim() || null,
      patient_folder: Number(choices.patient_folder) || null,
      site: choices.site.trim() || null,
      unit: choices.unit || null,
      rate_hz: choices.rate ? Number(choices.rate) : null,
      pseudonyms: choices.pseudonyms,
      shift_dates: choices.shift_dates,
      notes: !choices.no_notes,
      annotation_labels: choices.annotation_labels,
      replace: choices.replace,
      map: true,
      predict: true,
      dry_run: dryRun,
    },
  };
}

export function startImport(body: NewImport) {
  return unwrap(api.POST("/api/imports", { body }));
}

/** An import job and, once it is done, what it says of each file. */
export function useImport(jobId: number | null) {
  const family = useJobFamily(jobId);
  const job = family.data?.[0];
  const report = useQuery({
    queryKey: ["imports", jobId],
    queryFn: () =>
      unwrap(api.GET("/api/imports/{job_id}", { params: { path: { job_id: jobId as number } } })),
    enabled: job?.state === "done",
    staleTime: "static",
  });
  return { job, family: family.data, report: report.data, error: family.error ?? report.error };
}

/** A dry run, made again whenever the files or the choices change. It is never one of older ones. */
export function usePreview(uploads: string[], choices: Choices) {
  const wanted = uploads.length > 0 ? JSON.stringify(importOf(uploads, choices, true)) : "";
  const [settled] = useDebouncedValue(wanted, TYPING_MS);
  const started = useQuery({
    queryKey: ["preview", wanted],
    queryFn: () => startImport(JSON.parse(wanted)),
    enabled: wanted !== "" && wanted === settled,
    staleTime: "static",
    gcTime: 0,
  });
  const { job, report, error } = useImport(started.data?.id ?? null);
  const stopped = job?.state === "failed" || job?.state === "cancelled";
  const failure = stopped ? new Error(job.error ?? "The preview was cancelled.") : null;
  const { data, refetch: retry } = started;
  const tableWarnings = data?.warnings ?? [];
  return { job, report, tableWarnings, error: started.error ?? error ?? failure, retry };
}

export function countOf(report: Report, status: Entry["status"]): number {
  return report.recordings.filter((entry) => entry.status === status).length;
}

export function summaryOf(report: Report): string {
  const counts: [number, string][] = [
    [countOf(report, "imported"), report.dry_run ? "ready" : "imported"],
    [countOf(report, "duplicate"), "already in Smile"],
    [countOf(report, "refused"), "refused"],
    [report.skipped.length + report.derived.length, "skipped"],
  ];
  const present = counts.filter(([count]) => count > 0);
  const files = present.map(([count, words]) => `${formatCount(count)} ${words}`).join(", ");
  if (report.votes == null || !report.recordings.some((entry) => entry.labels > 0)) return files;
  return report.votes > 0
    ? `${files}. The annotations added ${formatCount(report.votes, "vote")}.`
    : `${files}. The annotations’ votes were all here already.`;
}

/** Recordings that are already in, and whose annotations would become labels. */
export function countToLabel(report: Report): number {
  const annotated = report.recordings.filter((entry) => entry.labels > 0);
  const known = new Set(annotated.map((entry) => entry.recording));
  for (const entry of annotated) if (entry.status === "imported") known.delete(entry.recording);
  return known.size;
}
