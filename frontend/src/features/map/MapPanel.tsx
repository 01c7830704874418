import { Button, Modal, Stack, Text } from "@mantine/core";
import { useCallbackRef, useDebouncedValue } from "@mantine/hooks";
import { useEffect, useState } from "react";
import { queryClient } from "../../api/queryClient";
import { Empty, Failure, Loading } from "../../shell/states";
import { useKeys } from "../labeling/keys";
import { Key } from "../labeling/LabelBox";
import { CURRENT_MODEL_KEY } from "../models/models";
import { useHasAllSites, useMay } from "../session/session";
import { GalleryModal } from "./GalleryModal";
import { useGalleryState } from "./galleryState";
import { formatGathered, parseGathered } from "./gathered";
import { MapView } from "./MapView";
import { type MapSummary, useMapSummary, usePoint } from "./queries";
import { RefitModal } from "./RefitModal";
import { type MapPoint, stretchHolds } from "./tile";
import { useMapParams } from "./useMapParams";
import "./map.css";

const PAGING_MS = 150;

export interface MapPanelProps {
  selected: string | null;
  onSelect(key: string): void;
  /** The pointer rests on a point, or is pressed on it, so it may well be selected next. */
  onApproach(key: string, isPressed?: boolean): void;
}

/** Fills its parent. */
export function MapPanel(props: MapPanelProps) {
  const { data: summary, error, refetch } = useMapSummary();
  const [refitting, setRefitting] = useState(false);
  const refit = useCallbackRef(() => setRefitting(true));
  const hasAllSites = useHasAllSites();
  const onRefit = useMay("ml") && hasAllSites ? refit : null;
  const stamp = summary?.stamp;
  // The map is polled, so it is the first to hear of a new model.
  useEffect(() => {
    if (stamp) void queryClient.invalidateQueries({ queryKey: CURRENT_MODEL_KEY });
  }, [stamp]);
  // A failed poll leaves the map as it is, since labeling goes on while the server is away.
  if (!summary) return error ? <Failure error={error} retry={refetch} /> : <Loading />;
  return (
    <>
      {summary.points > 0 || summary.where.length > 0 ? (
        <LiveMap {...props} summary={summary} onRefit={onRefit} />
      ) : (
        <NoMap updating={summary.updating} onRefit={props.selected ? onRefit : null} />
      )}
      {refitting && <RefitModal onClose={() => setRefitting(false)} />}
    </>
  );
}

function NoMap({ updating, onRefit }: { updating: boolean; onRefit: (() => void) | null }) {
  if (updating) return <Empty>The map is being drawn. It will appear here.</Empty>;
  return (
    <Empty>
      <Stack gap="xs" align="center">
        <Text size="sm">
          There is no map yet. It is drawn when an admin imports recordings, or when ML staff ask.
        </Text>
        {onRefit && (
          <Button size="xs" variant="default" onClick={onRefit}>
            Draw the map
          </Button>
        )}
      </Stack>
    </Empty>
  );
}

interface LiveProps extends MapPanelProps {
  summary: MapSummary;
  onRefit: (() => void) | null;
}

function LiveMap({ summary, selected, onSelect, onApproach, onRefit }: LiveProps) {
  const params = useMapParams();
  const [enlarged, setEnlarged] = useState(false);
  const { gathered, setGathered } = params;
  const [gallery, setGallery] = useGalleryState(formatGathered(gathered));
  const resume =
    gallery && !gathered ? () => setGathered(parseGathered(gallery.fragment)) : undefined;
  useKeys({ g: resume });
  const { marked, notePicked } = useMarkedPoint(selected, summary.stamp);
  const showSimilar = useCallbackRef(() => marked && setGathered({ like: marked.segment }));
  const enlarge = useCallbackRef(() => setEnlarged(true));

  /** The EEG must be in sight once it is chosen, since the next key labels it. */
  function open(segment: string): void {
    setEnlarged(false);
    if (gathered) params.leaveGallery(segment);
    onSelect(segment);
  }

  const view = (
    <MapView
      summary={summary}
      params={params}
      marked={marked}
      onApproach={onApproach}
      onPick={(point) => {
        notePicked(point);
        open(point.segment);
      }}
      onGather={(segments) => setGathered({ segments })}
      onSimilar={marked && showSimilar}
      onRefit={enlarged ? null : onRefit}
      onEnlarge={enlarged ? null : enlarge}
    />
  );
  return (
    <>
      {enlarged ? (
        <Modal
          opened
          fullScreen
          title="Map"
          padding="xs"
          closeOnEscape={!gathered}
          classNames={{ body: "map-enlarged" }}
          onClose={() => setEnlarged(false)}
        >
          {view}
        </Modal>
      ) : (
        view
      )}
      {resume && (
        <div className="map-resume">
          <Key hotkey="G" onClick={resume}>
            Back to the gallery
          </Key>
        </div>
      )}
      {gathered && gallery && (
        <GalleryModal
          key={gallery.id}
          state={gallery}
          onChange={setGallery}
          gathered={gathered}
          predictionVisible={params.colouring === "prediction" && summary.model_classes.length > 0}
          onOpen={open}
          onClose={() => {
            setGathered(null);
            setGallery(null);
          }}
        />
      )}
    </>
  );
}

/** The point of the selected segment's stretch. One that was clicked needs no request. */
function useMarkedPoint(selected: string | null, stamp: string) {
  const [picked, setPicked] = useState<{ point: MapPoint; stamp: string } | null>(null);
  const [rested] = useDebouncedValue(selected, PAGING_MS);
  const holding = (point: MapPoint | null | undefined) =>
    point && selected && stretchHolds(point, selected) ? point : null;
  const clicked = picked?.stamp === stamp ? holding(picked.point) : null;
  const { data } = usePoint(clicked ? null : rested, stamp);
  return {
    marked: clicked ?? holding(data),
    notePicked: (point: MapPoint) => setPicked({ point, stamp }),
  };
}
