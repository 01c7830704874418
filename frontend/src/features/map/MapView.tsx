import { VisuallyHidden } from "@mantine/core";
import { useCallbackRef, useDebouncedCallback, useDebouncedValue } from "@mantine/hooks";
import { notifications } from "@mantine/notifications";
import { useEffect, useId, useLayoutEffect, useMemo, useState } from "react";
import { Failure } from "../../shell/states";
import { useAllClasses } from "../classes/classes";
import { DayZeroNote } from "../models/DayZeroNote";
import { colourPatients, legendFor, type Names } from "./colouring";
import { Legend } from "./Legend";
import type { MapStage } from "./MapStage";
import { Outdated } from "./Outdated";
import { PointCard } from "./PointCard";
import type { MapSummary } from "./queries";
import type { FoundPoint } from "./Scene";
import { type Actions, Toolbar } from "./Toolbar";
import type { MapPoint } from "./tile";
import type { MapParams } from "./useMapParams";
import { useStage } from "./useStage";

const APPROACH_MS = 60;
/** A pointer that only crosses the map, or clicks at once, raises no card. */
const CARD_MS = 100;

interface Props extends Actions {
  summary: MapSummary;
  params: MapParams;
  marked: MapPoint | null;
  onApproach(segment: string, isPressed?: boolean): void;
  onPick(point: MapPoint): void;
  onGather(segments: string[]): void;
}

export function MapView({
  summary,
  params,
  marked,
  onApproach,
  onPick,
  onGather,
  ...actions
}: Props) {
  const { colouring, hidden } = params;
  const [hovered, setHovered] = useState<FoundPoint | null>(null);
  const [lingers] = useDebouncedValue(hovered !== null, CARD_MS);
  const [lassoing, setLassoing] = useState(false);
  const [error, setError] = useState<Error | null>(null);
  const { legend, recolourPatients } = useLegend(params, summary);
  const setColouring = useCallbackRef(params.setColouring);
  // The labeling screen has the note, and only the enlarged map covers it.
  const isEnlarged = actions.onEnlarge === null;
  const helpId = useId();
  const approach = useDebouncedCallback((key?: string) => key && onApproach(key), APPROACH_MS);
  const { canvas, stage } = useStage(summary, params.view, {
    onHover(point) {
      setHovered(point);
      approach(point?.segment);
    },
    onPress: ({ segment }) => onApproach(segment, true),
    onPick(point) {
      // The card would hide some of what the reader has just asked to see.
      setHovered(null);
      approach.cancel();
      onPick(point);
    },
    onGather(segments) {
      if (segments.length === 0) return void notifications.show({ message: "No points there." });
      setLassoing(false);
      onGather(segments);
    },
    onSettled(settled, view) {
      params.setView(view);
      setError(settled.tiles.error);
      recolourPatients(settled);
    },
  });

  const hiddenText = hidden.join(",");
  useLayoutEffect(
    () => stage?.restyle({ colouring, legend, hidden: hiddenText.split(",") }),
    [stage, colouring, legend, hiddenText],
  );
  useLayoutEffect(() => stage?.mark({ selected: marked }), [stage, marked]);
  useEffect(() => {
    if (stage) stage.lassoing = lassoing;
  }, [stage, lassoing]);

  return (
    <div className="map-view">
      <Toolbar
        {...actions}
        stage={stage}
        colouring={colouring}
        onColouring={setColouring}
        lassoing={lassoing}
        onLassoing={setLassoing}
      />
      <div className="map-stage">
        {/* biome-ignore lint/a11y/noInteractiveElementToNoninteractiveRole: it has keys of its own. */}
        <canvas
          ref={canvas}
          role="application"
          tabIndex={0}
          aria-label="Map"
          aria-describedby={helpId}
          style={{ cursor: lassoing ? "crosshair" : hovered ? "pointer" : "grab" }}
        />
        <div className="map-failure">
          <Failure error={error} retry={() => stage?.tiles.expire()} />
        </div>
        <p className="map-keys" id={helpId}>
          Arrows: next point · Enter: open · + −: zoom · Home: whole map · A: gallery of all in
          sight
        </p>
      </div>
      <Legend groups={legend} hidden={hidden} onChange={params.setHidden} />
      <div className="map-notes">
        {summary.blind && (
          <p>Points near the items of your blind round are left off until it closes.</p>
        )}
        <Outdated summary={summary} />
        {isEnlarged && summary.model_classes.length > 0 && !summary.colours_outdated && (
          <DayZeroNote />
        )}
      </div>
      <VisuallyHidden aria-live="polite">{hovered?.segment}</VisuallyHidden>
      {hovered && lingers && stage && (
        <PointCard point={hovered} at={cardAnchor(stage, hovered)} stamp={summary.stamp} />
      )}
    </div>
  );
}

function useLegend({ colouring }: MapParams, summary: MapSummary) {
  const classes = useAllClasses().data;
  const [patients, setPatients] = useState<Names["patients"]>([]);
  const modelClasses = summary.model_classes;
  const legend = useMemo(
    () =>
      legendFor(colouring, {
        modelClasses,
        patients,
        classes: classes?.map(({ name }) => name) ?? [],
      }),
    [colouring, modelClasses, classes, patients],
  );
  function recolourPatients({ scene, viewport }: MapStage): void {
    if (colouring !== "patient") return;
    const next = colourPatients(patients, scene.countPatients(viewport.bounds()));
    if (next.join() !== patients.join()) setPatients(next);
  }
  return { legend, recolourPatients };
}

/** Below a corner map, where the card covers neither points nor EEG, or else by the point. */
function cardAnchor({ canvas, viewport }: MapStage, point: MapPoint) {
  const { left, top, right, bottom } = canvas.getBoundingClientRect();
  const { x, y } = viewport.toScreen(point);
  return right < window.innerWidth / 2
    ? { x: left - 6, y: bottom + 28 }
    : { x: left + x, y: top + y };
}
