import { useLayoutEffect, useRef, useState, useSyncExternalStore } from "react";
import { type Gripper, listenForGestures } from "./gestures";
import type { Surface, TimeAxis } from "./Surface";
import type { Scene } from "./scene";
import { saveSettings, useSavedSettings, type ViewSettings } from "./settings";
import type { Track } from "./Track";
import { Viewer, type ViewerOptions, type ViewerState } from "./Viewer";

const MOST_WAY_MS = 1000;
const FRAME_MS = 30;

export function useViewer(tracks: Track[], options?: ViewerOptions): Viewer {
  const settings = useSavedSettings();
  return useState(() => new Viewer(settings, tracks, options))[0];
}

/** One field, so that a component renders only when that changes, and not at each frame. */
export function useViewerState<Field extends keyof ViewerState>(viewer: Viewer, field: Field) {
  return useSyncExternalStore(viewer.subscribe, () => viewer.state[field]);
}

/** Until what was awaited is painted, but for no longer than a second: it may never come. */
export function useGivingWay(viewer: Viewer, isAwaited: boolean): void {
  useLayoutEffect(() => {
    if (isAwaited) viewer.giveWay(true);
    else if (!viewer.state.givesWay) return;
    const timer = setTimeout(() => viewer.giveWay(false), isAwaited ? MOST_WAY_MS : FRAME_MS);
    return () => clearTimeout(timer);
  }, [viewer, isAwaited]);
}

/** Apply a reader's choice, and remember it. */
export function choose(viewer: Viewer, changes: Partial<ViewSettings>): void {
  viewer.configure(changes);
  saveSettings(viewer.state.settings);
}

interface Renderer {
  surface: Surface;
  axis: TimeAxis | null;
  draw(scene: Scene | null): void;
}

/** Puts a renderer on a canvas that fills its parent, and has the viewer paint through it. */
export function useRenderer<R extends Renderer>(
  viewer: Viewer,
  Kind: new (canvas: HTMLCanvasElement) => R,
  gripper: Gripper,
) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const renderer = useRef<R>(null);
  const [size, setSize] = useState({ width: 0, height: 0 });

  useLayoutEffect(() => {
    const element = canvas.current as HTMLCanvasElement;
    const parent = element.parentElement as HTMLElement;
    const made = new Kind(element);
    renderer.current = made;
    const measure = () => {
      made.surface.resize(parent.clientWidth, parent.clientHeight);
      setSize({ width: parent.clientWidth, height: parent.clientHeight });
      viewer.invalidate();
    };
    measure();
    const observer = new ResizeObserver(measure);
    observer.observe(parent);
    const listening = new AbortController();
    listenForGestures(element, viewer, made, gripper, listening.signal);
    // Words on a canvas do not change by themselves when the font arrives.
    document.fonts.addEventListener("loadingdone", measure, { signal: listening.signal });
    const detach = viewer.attach((scene) => made.draw(scene));
    return () => {
      detach();
      listening.abort();
      observer.disconnect();
    };
  }, [viewer, Kind, gripper]);

  return { canvas, renderer, size };
}
