import { useDebouncedCallback, useDebouncedValue } from "@mantine/hooks";
import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { useEffect, useState } from "react";
import { api, unwrap } from "../../api/client";
import { queryClient } from "../../api/queryClient";
import { labelEvents } from "../labeling/labelEvents";
import { parseKey, segmentAt, segmentKey } from "../viewer/time";
import type { Viewer } from "../viewer/Viewer";

const QUERY_KEY = ["transients"];
// A block's reply reaches half a block past either end, which covers the longest page.
const BLOCK_SEGMENTS = 20;
const SETTLE_MS = 80;
const PENDING_POLL_MS = 10_000;

/** The proposals, the reader's saved marks and the rates around the page. */
export function useTransients(viewer: Viewer) {
  const [segment] = useDebouncedValue(useBlockMiddle(viewer), SETTLE_MS, { leading: true });
  // Accepting a whole window delivers many marks in a row.
  const refresh = useDebouncedCallback(
    () => queryClient.invalidateQueries({ queryKey: QUERY_KEY }),
    SETTLE_MS,
  );
  useEffect(
    () =>
      labelEvents.subscribe(({ kind, message }) => {
        if (kind === "delivered" && message.kind === "mark") refresh();
      }),
    [refresh],
  );
  return useQuery({
    queryKey: [...QUERY_KEY, segment],
    async queryFn({ signal }) {
      const params = { path: { segment }, query: { radius: BLOCK_SEGMENTS } };
      const page = await unwrap(api.GET("/api/transients/{segment}", { params, signal }));
      return { ...page, recording: parseKey(segment)?.recording };
    },
    enabled: segment !== "",
    placeholderData: keepPreviousData,
    refetchInterval: ({ state }) => state.data?.state === "pending" && PENDING_POLL_MS,
    // Nothing is kept, since a blind round may have begun by the time the reader comes back.
    gcTime: 0,
  });
}

/** The key of the middle of the block that the page is in, once its EEG has come. */
function useBlockMiddle(viewer: Viewer): string {
  const [segment, setSegment] = useState("");
  useEffect(() => {
    let last = "";
    return viewer.attach((scene) => {
      if (!scene || scene.page.awaited.length > 0 || viewer.state.givesWay) return;
      const block = Math.floor(segmentAt(viewer.centreS) / BLOCK_SEGMENTS);
      const middle = Math.min((block + 0.5) * BLOCK_SEGMENTS, scene.view.segments - 1);
      const next = segmentKey(scene.view.id, middle);
      if (next !== last) setSegment(next);
      last = next;
    });
  }, [viewer]);
  return segment;
}
