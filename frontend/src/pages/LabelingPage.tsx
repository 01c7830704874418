import { Anchor } from "@mantine/core";
import { useDocumentTitle } from "@mantine/hooks";
import { useQuery } from "@tanstack/react-query";
import { memo, useCallback } from "react";
import { Link, Navigate, useSearchParams } from "react-router";
import { api, unwrap } from "../api/client";
import { useLabeler } from "../features/labeling/useLabeler";
import { MapPanel } from "../features/map/MapPanel";
import { useMay } from "../features/session/session";
import { SuggestionBar } from "../features/suggestions/SuggestionBar";
import { type Place, parseKey } from "../features/viewer/time";
import { useViewer, useViewerState } from "../features/viewer/useViewer";
import type { Viewer } from "../features/viewer/Viewer";
import { Page } from "../shell/Page";
import { Empty, Failure, Loaded } from "../shell/states";
import { freeLabeling, openKey, useAddress } from "./freeLabeling";
import { Screen } from "./Screen";
import { TRACKS } from "./tracks";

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
      {...freeLabeling(viewer, labeler)}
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
