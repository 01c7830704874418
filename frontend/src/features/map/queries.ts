import { keepPreviousData, skipToken, useQuery } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";
import { useCohort } from "../cohorts/cohorts";

export type MapSummary = Schemas["MapOut"] & { where: string[] };

const POLL_MS = 4000;

/** Polled, so that colleagues' labels, new recordings and a new model show by themselves. */
export function useMapSummary() {
  const [where] = useCohort();
  return useQuery({
    queryKey: ["map", "summary", where],
    queryFn: async ({ signal }): Promise<MapSummary> => ({
      ...(await unwrap(api.GET("/api/map", { params: { query: { where } }, signal }))),
      where,
    }),
    placeholderData: keepPreviousData,
    refetchInterval: POLL_MS,
  });
}

/** While it loads, the data is that of the segment before. */
export function usePoint(segment: string | null, stamp: string) {
  return useQuery({
    queryKey: ["map", "point", segment, stamp],
    queryFn:
      segment === null
        ? skipToken
        : ({ signal }) =>
            unwrap(api.GET("/api/map/points/{segment}", { params: { path: { segment } }, signal })),
    placeholderData: keepPreviousData,
    staleTime: 60_000,
  });
}

export function useSimilar(segment: string) {
  const [where] = useCohort();
  return useQuery({
    queryKey: ["map", "similar", segment, where],
    queryFn: ({ signal }) =>
      unwrap(
        api.GET("/api/map/points/{segment}/similar", {
          params: { path: { segment }, query: { where } },
          signal,
        }),
      ),
    gcTime: 0,
    // The gallery must not change under a reader who is ticking it.
    staleTime: Infinity,
  });
}
