import { type ComponentProps, useEffect, useEffectEvent, useLayoutEffect } from "react";
import { useLocation, useNavigate, useNavigationType } from "react-router";
import type { Act, Direction } from "../features/labeling/UndoHistory";
import type { Labeler } from "../features/labeling/useLabeler";
import {
  keysOf,
  middleS,
  parseKey,
  segmentAt,
  segmentKey,
  stretchAt,
} from "../features/viewer/time";
import type { Viewer } from "../features/viewer/Viewer";
import type { Screen } from "./Screen";

// A new address renders the whole page again, which must not hold up the EEG.
const ADDRESS_DELAY_MS = 200;

type Handlers = Pick<ComponentProps<typeof Screen>, "keys" | "onLabel" | "onStep">;

/** What keys and labels do on a screen where the reader chooses the place, as opposed to a round. */
export function freeLabeling(
  viewer: Viewer,
  labeler: Labeler,
  returnTo: Viewer["open"] = (place, how) => viewer.open(place, how),
): Handlers {
  function follow(direction: Direction, act: Act): void {
    const key = direction === "redo" && act.kind === "skip" ? act.to : act.place;
    const place = parseKey(key ?? "");
    // A gallery's window or a skipped page may not have been read at full size.
    if (place) returnTo(place, { isRead: act.kind !== "skip" && !act.gallery });
  }

  return {
    keys: {
      " ": () => skipStretch(viewer, labeler),
      s: () => viewer.setScope(viewer.state.scope === "stretch" ? "segment" : "stretch"),
      i: () => viewer.setEdge("start"),
      o: () => viewer.setEdge("end"),
      Escape: () => viewer.setScope("segment"),
      Home: () => viewer.panTo(0),
      End: () => viewer.panTo(Number.POSITIVE_INFINITY),
    },
    onLabel({ key }, className, seen, runs) {
      const judged = runs.map((run) => keysOf(run.recording, run));
      const keys = judged.flat();
      labeler.label(judged, className, {
        ...seen,
        revisions: Object.fromEntries(runs.map((run) => [run.recording, run.revision])),
        place: keys.includes(key) ? key : (keys[0] as string),
      });
      viewer.clearInterval();
    },
    onStep: follow,
  };
}

export function openKey(viewer: Viewer, key: string): void {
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

/**
 * The address follows the viewer, and the viewer follows links and the browser's history.
 * Unless `isNamed`, the page chose `segment` itself, and the address has none yet.
 */
export function useAddress(viewer: Viewer, segment: string, isNamed = true): void {
  const navigate = useNavigate();
  const { pathname } = useLocation();
  // The page's own rewriting of the address comes late, and must not pull the reader back.
  const isOwnChange = useNavigationType() === "REPLACE";

  useLayoutEffect(() => {
    const { settled } = viewer.state;
    if (settled === null || (!isOwnChange && settled !== segment)) openKey(viewer, segment);
  }, [viewer, segment, isOwnChange]);

  const follow = useEffectEvent(() => {
    const search = new URLSearchParams(location.search);
    const { settled } = viewer.state;
    // On the way to another page, or to one that finds its own segment, the address is not ours.
    const hasLeft = location.pathname !== pathname || (isNamed && !search.has("segment"));
    if (settled === null || hasLeft || search.get("segment") === settled) return;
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
