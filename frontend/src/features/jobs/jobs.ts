import { useQuery } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";

export type Job = Schemas["JobOut"];

export const POLL_MS = 700;

export function isUnfinished(job: Job): boolean {
  return job.state === "queued" || job.state === "running";
}

/** A job and those that follow from it, polled until all have ended. */
export function useJobFamily(jobId: number | null) {
  return useQuery({
    queryKey: ["jobs", jobId],
    queryFn: () =>
      unwrap(api.GET("/api/jobs/{job_id}", { params: { path: { job_id: jobId as number } } })),
    enabled: jobId !== null,
    refetchInterval: ({ state }) => (state.data?.some(isUnfinished) ? POLL_MS : false),
  });
}
