import { useCallback, useEffect, useMemo, useState } from "react";
import type { Bindings } from "../labeling/keys";
import { savePreferences, useSession } from "../session/session";
import { awaitsInterval } from "../viewer/gestures";
import { type Extent, extentOf, SEGMENT_S, segmentAt } from "../viewer/time";
import { useViewerState } from "../viewer/useViewer";
import type { Viewer } from "../viewer/Viewer";
import { PatientClock } from "./PatientClock";
import type { PatientTimeline } from "./patients";
import { filesRow } from "./rows";
import { Timeline, type TimelineGrip } from "./Timeline";
import { TrendTiles } from "./TrendTiles";
import { readTrends, type TrendName, trendRows } from "./trends";

export const ZOOM_STEP = 2;

export type PatientView = ReturnType<typeof usePatientView>;

/** Ties a timeline to the EEG under it. A page adds its own rows to `rows`, and its own keys. */
export function usePatientView({ patient, files, valid }: PatientTimeline, viewer: Viewer) {
  const clock = useMemo(() => new PatientClock(files), [files]);
  const [timeline] = useState(() => new Timeline(clock));
  const tiles = useMemo(
    () => new TrendTiles(patient.id, clock, () => timeline.invalidate()),
    [patient.id, clock, timeline],
  );
  const { preferences } = useSession();
  const [trends, setTrends] = useState(() => readTrends(preferences.trends));
  const { lowDb, highDb } = useViewerState(viewer, "settings");
  const rows = useMemo(
    () => [filesRow(clock, valid), ...trendRows(trends, tiles, { lowDb, highDb })],
    [clock, valid, trends, tiles, lowDb, highDb],
  );

  useEffect(
    () =>
      viewer.attach((scene) => {
        const first = scene && clock.positionOf({ recording: scene.view.id, index: 0 });
        if (!scene || first === null) return;
        const shifted = ({ fromS, toS }: Extent) => ({
          fromS: fromS + first * SEGMENT_S,
          toS: toS + first * SEGMENT_S,
        });
        const covered = scene.covered && scene.covered.length > 1 ? extentOf(scene.covered) : null;
        timeline.moveCursor(shifted(scene.pageExtent), covered && shifted(covered));
      }),
    [viewer, clock, timeline],
  );

  const chooseTrends = useCallback((chosen: TrendName[]) => {
    setTrends(readTrends(chosen));
    // The choice holds on this screen, and the next one that is saved carries it along.
    savePreferences({ trends: chosen }).catch(() => undefined);
  }, []);

  const moves = useMemo(() => {
    const goTo = (position: number) => viewer.open(clock.placeAt(position));
    return {
      /** The position that the EEG is at, or on its way to. */
      position: () => (viewer.place && clock.positionOf(viewer.place)) ?? 0,
      goTo,
      goToTime: (timeS: number) => goTo(segmentAt(timeS)),
      gripInterval(anchorS: number, withShift: boolean): TimelineGrip | null {
        if (!withShift && !awaitsInterval(viewer.state)) return null;
        const anchor = clock.placeAt(segmentAt(anchorS));
        const select = (timeS: number) =>
          viewer.selectBetween(anchor, clock.placeAt(segmentAt(timeS)));
        viewer.open(anchor);
        return {
          drag: select,
          release: (timeS, moved) => (moved ? select(timeS) : viewer.setEdge(null, anchor)),
        };
      },
    };
  }, [viewer, clock]);

  const zoomIn = () => timeline.zoom(1 / ZOOM_STEP);
  const keys: Bindings = {
    "+": zoomIn,
    "=": zoomIn,
    "-": () => timeline.zoom(ZOOM_STEP),
    w: () => timeline.zoom(Number.POSITIVE_INFINITY),
    Home: () => moves.goTo(0),
    End: () => moves.goTo(clock.stop - 1),
  };
  return {
    clock,
    timeline,
    tiles,
    rows,
    trends,
    chooseTrends,
    limits: { lowDb, highDb },
    keys,
    ...moves,
  };
}
