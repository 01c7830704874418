import { Anchor } from "@mantine/core";
import { useDocumentTitle } from "@mantine/hooks";
import { useQuery } from "@tanstack/react-query";
import { memo, useCallback, useEffect, useEffectEvent, useLayoutEffect } from "react";
import { Link, Navigate, useNavigate, useNavigationType, useSearchParams } from "react-router";
import { api, unwrap } from "../api/client";
import type { Act, Direction } from "../features/labeling/UndoHistory";
import { type Labeler, useLabeler } from "../features/labeling/useLabeler";
import { MapPanel } from "../features/map/MapPanel";
import { useMay } from "../features/session/session";
import { SuggestionBar } from "../features/suggestions/SuggestionBar";
import {
  keysOf,
  middleS,
  type Place,
  parseKey,
  segmentAt,
  segmentKey,
  stretchAt,
} from "../features/viewer/time";
import { useViewer, useViewerState } from "../features/viewer/useViewer";
import type { Viewer } from "../features/viewer/Viewer";
import { Page } from "../shell/Page";
import { Empty, Failure, Loaded } from "../shell/states";
import { Screen } from "./Screen";
import { TRACKS } from "./tracks";

// A new address renders the whole page again, which must not hold up the EEG.
const ADDRESS_DELAY_MS = 200;

export default function LabelingPage() {
  const [params] = useSearchParams();
  const segment = params.get("segment");
  if (segment === null) return <Start params={params} />;
  if (parseKey(segment)) return <Labeling segment={segment} />;
  const error = new Error("The address holds no segment key. Check the link, or open a recording.");
  return (
    <Page title="Label">
      <Failure error={error} />
    </Page>
  );
}

/** Finds the segment for an address that names none. */
function Start({ params }: { params: URLSearchParams }) {
  const recording = params.get("recording") ?? undefined;
  const isAdmin = useMay("admin");
  const start = useQuery({
    queryKey: ["viewer", "start", recording],
    queryFn: () => unwrap(api.GET("/api/viewer/start", { params: { query: { recording } } })),
    gcTime: 0,
    refetchInterval: ({ state }) => state.data?.segment === null && 5000,
  });
  if (start.data?.segment) {
    const search = new URLSearchParams(params);
    search.delete("recording");
    search.set("segment", start.data.segment);
    return <Navigate to={{ search: `?${search}` }} replace />;
  }
  const upload = (
    <Anchor component={Link} to="/upload" underline="always">
      Upload a recording.
    </Anchor>
  );
  return (
    <Page title="Label">
      <Loaded query={start}>
        {() => (
          <Empty>There is no EEG yet. {isAdmin ? upload : "Ask an admin to upload some."}</Empty>
        )}
      </Loaded>
    </Page>
  );
}

function Labeling({ segment }: { segment: string }) {
  const viewer = useViewer(TRACKS);
  const labeler = useLabeler();
  useDocumentTitle("Label · Smile");
  useAddress(viewer, segment);

  function follow(direction: Direction, act: Act): void {
    const key = direction === "redo" && act.kind === "skip" ? act.to : act.place;
    const place = parseKey(key ?? "");
    // A gallery's window or a skipped page may not have been read at full size.
    if (place) viewer.open(place, { isRead: act.kind !== "skip" && !act.gallery });
  }

  return (
    <Screen
      viewer={viewer}
      title="Label"
      corner={
        <>
          <MapCorner viewer={viewer} />
          <SuggestionBar viewer={viewer} />
        </>
      }
      keys={{
        " ": () => skipStretch(viewer, labeler),
        s: () => viewer.setScope(viewer.state.scope === "stretch" ? "segment" : "stretch"),
        Escape: () => viewer.setScope("segment"),
        Home: () => viewer.panTo(0),
        End: () => viewer.panTo(Number.POSITIVE_INFINITY),
      }}
      onLabel={({ recording, key }, className, seen, runs) => {
        const judged = runs.map((run) => keysOf(recording, run));
        const keys = judged.flat();
        labeler.label(judged, className, {
          ...seen,
          place: keys.includes(key) ? key : (keys[0] as string),
        });
        viewer.clearInterval();
      }}
      onStep={follow}
    />
  );
}

const MapCorner = memo(function MapCorner({ viewer }: { viewer: Viewer }) {
  const selected = useViewerState(viewer, "settled");
  const select = useCallback((key: string) => openKey(viewer, key), [viewer]);
  const approach = (key: string, isPressed?: boolean) =>
    viewer.expect(parseKey(key) as Place, isPressed);
  return (
    <div className="labeling-map">
      <MapPanel selected={selected} onSelect={select} onApproach={approach} />
    </div>
  );
});

function openKey(viewer: Viewer, key: string): void {
  const place = parseKey(key);
  if (place) viewer.open(place);
}

/** On to the next stretch's representative. */
function skipStretch(viewer: Viewer, labeler: Labeler): void {
  const { view } = viewer.state;
  if (!view) return;
  const next = view.stretch_starts.find((first) => middleS(first) > viewer.centreS);
  if (next === undefined) return;
  const { first, length } = stretchAt(view.stretch_starts, view.segments, next);
  const to = first + Math.floor(length / 2);
  const place = segmentKey(view.id, segmentAt(viewer.centreS));
  labeler.skip({ place, to: segmentKey(view.id, to), isSent: false });
  viewer.panTo(middleS(to), { glide: true });
}

/** The address follows the viewer, and the viewer follows links and the browser's history. */
function useAddress(viewer: Viewer, segment: string): void {
  const navigate = useNavigate();
  // The page's own rewriting of the address comes late, and must not pull the reader back.
  const isOwnChange = useNavigationType() === "REPLACE";

  useLayoutEffect(() => {
    const { settled } = viewer.state;
    if (settled === null || (!isOwnChange && settled !== segment)) openKey(viewer, segment);
  }, [viewer, segment, isOwnChange]);

  const follow = useEffectEvent(() => {
    const search = new URLSearchParams(location.search);
    const { settled } = viewer.state;
    if (settled === null || !search.has("segment") || search.get("segment") === settled) return;
    search.set("segment", settled);
    void navigate({ search: `?${search}`, hash: location.hash }, { replace: true });
  });
  useEffect(() => {
    let { settled } = viewer.state;
    let timer: number | undefined;
    const unsubscribe = viewer.subscribe(() => {
      if (viewer.state.settled === settled) return;
      settled = viewer.state.settled;
      clearTimeout(timer);
      timer = window.setTimeout(follow, ADDRESS_DELAY_MS);
    });
    return () => {
      unsubscribe();
      clearTimeout(timer);
    };
  }, [viewer]);
}
