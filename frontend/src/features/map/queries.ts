import { keepPreviousData, skipToken, useQuery } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";

export type MapSummary = Schemas["MapOut"];

const POLL_MS = 4000;

/** Polled, so that colleagues' labels, new recordings and a new model show by themselves. */
export function useMapSummary() {
  return useQuery({
    queryKey: ["map", "summary"],
    queryFn: ({ signal }) => unwrap(api.GET("/api/map", { signal })),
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
  return useQuery({
    queryKey: ["map", "similar", segment],
    queryFn: ({ signal }) =>
      unwrap(
        api.GET("/api/map/points/{segment}/similar", { params: { path: { segment } }, signal }),
      ),
    gcTime: 0,
    // The gallery must not change under a reader who is ticking it.
    staleTime: Infinity,
  });
}
