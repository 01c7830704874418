import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { useSearchParams } from "react-router";
import { api, type Schemas, unwrap } from "../../api/client";
import type { operations } from "../../api/schema";

export type Recording = Schemas["RecordingOut"];
type Query = NonNullable<operations["list_recordings"]["parameters"]["query"]>;
export type Sort = NonNullable<Query["sort"]>;

export const PAGE_SIZE = 50;

export const STATES: Record<Recording["state"], { title: string; colour: string }> = {
  imported: { title: "Not scored", colour: "gray" },
  scoring: { title: "Partly scored", colour: "yellow" },
  scored: { title: "Scored", colour: "green" },
};

export function viewerPath(recordingId: string): string {
  return `/label?recording=${encodeURIComponent(recordingId)}`;
}

/** The recorder's own clock, which has no time zone to convert. */
export function formatStart(start: string | null): string {
  return start ? start.slice(0, 19).replace("T", " ") : "Unknown";
}

export type View = ReturnType<typeof useView>;

/** The list's state, which lives in the address. */
export function useView() {
  const [address, setAddress] = useSearchParams();
  const page = Math.max(1, Math.trunc(Number(address.get("page"))) || 1);
  const query = {
    search: address.get("search") ?? "",
    patient: address.get("patient") ?? undefined,
    state: (address.get("state") as Query["state"]) ?? undefined,
    warned: address.has("warned"),
    sort: (address.get("sort") ?? "id") as Sort,
    share_of: address.get("share_of") ?? "seizure",
    descending: address.has("descending"),
    offset: (page - 1) * PAGE_SIZE,
    limit: PAGE_SIZE,
  } satisfies Query;

  /** A change to what is listed goes back to the first page. */
  function change(changes: Record<string, string | boolean | null>) {
    const next = new URLSearchParams(location.search);
    if (!("open" in changes)) next.delete("page");
    for (const [name, value] of Object.entries(changes)) {
      if (value) next.set(name, String(value));
      else next.delete(name);
    }
    setAddress(next, { replace: "search" in changes });
  }

  return { query, page, open: address.get("open"), change };
}

export function useRecordings(query: Query) {
  return useQuery({
    queryKey: ["recordings", query],
    queryFn: ({ signal }) => unwrap(api.GET("/api/recordings", { params: { query }, signal })),
    placeholderData: keepPreviousData,
    refetchInterval: ({ state }) =>
      state.data?.recordings.some((row) => row.state === "scoring") ? 5000 : false,
  });
}
