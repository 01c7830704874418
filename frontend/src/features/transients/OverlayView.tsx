import { useEffect, useEffectEvent, useRef } from "react";
import { CLICK_SLOP_PX } from "../viewer/gestures";
import type { Scene } from "../viewer/scene";
import type { Viewer } from "../viewer/Viewer";
import type { DoneWindow, Item } from "./marks";
import { Overlay, type Spot } from "./Overlay";

const DOUBLE_CLICK_MS = 350;

interface Props {
  viewer: Viewer;
  recording: string;
  items: Item[];
  done: DoneWindow[];
  /** With null if no trace is there. */
  onClick: (spot: Spot | null, rejects: boolean) => void;
}

/** A clear canvas over the EEG. Drags pass through to the viewer, and clicks come here. */
export function OverlayView({ viewer, recording, items, done, onClick }: Props) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const clicked = useEffectEvent(onClick);
  const paint = useEffectEvent((overlay: Overlay, scene: Scene | null) =>
    overlay.draw(scene?.view.id === recording ? scene : null, items, done),
  );
  // biome-ignore lint/correctness/useExhaustiveDependencies: `paint` reads them
  useEffect(() => viewer.invalidate(), [viewer, items, done]);

  useEffect(() => {
    const element = canvas.current as HTMLCanvasElement;
    const overlay = new Overlay(element);
    const listening = new AbortController();
    listenForClicks(element, viewer, listening.signal, (x, y, rejects) =>
      clicked(overlay.spotAt(x, y), rejects),
    );
    const detach = viewer.attach((scene) => paint(overlay, scene));
    return () => {
      detach();
      listening.abort();
    };
  }, [viewer]);

  return <canvas ref={canvas} className="discharges-overlay" role="img" aria-label="Marks" />;
}

function listenForClicks(
  canvas: HTMLCanvasElement,
  viewer: Viewer,
  signal: AbortSignal,
  onClick: (x: number, y: number, rejects: boolean) => void,
): void {
  let press: PointerEvent | null = null;
  let last: PointerEvent | null = null;
  const isBeside = (a: PointerEvent, b: PointerEvent) =>
    Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) <= CLICK_SLOP_PX;

  function begin(event: PointerEvent): void {
    const selects = !viewer.pinned && (event.shiftKey || viewer.state.scope === "interval");
    const counts = event.target instanceof HTMLCanvasElement && [0, 2].includes(event.button);
    press = counts && !selects ? event : null;
  }

  function move(event: PointerEvent): void {
    // Sideways only, as the viewer tells a drag, so that every press is one or the other.
    if (press && Math.abs(event.clientX - press.clientX) > CLICK_SLOP_PX) press = null;
  }

  function end(event: PointerEvent): void {
    if (!press) return;
    // The viewer drops a press that it no longer holds, so the page stays where it is.
    viewer.held = false;
    const isRecent = last && event.timeStamp - last.timeStamp < DOUBLE_CLICK_MS;
    const repeats = last && isRecent && isBeside(last, event) && last.button === event.button;
    const { left, top } = canvas.getBoundingClientRect();
    const rejects = press.button === 2 || press.altKey || press.ctrlKey;
    // The second half of a double click would take back what the first gave.
    if (!repeats) onClick(press.clientX - left, press.clientY - top, rejects);
    [press, last] = [null, event];
  }

  const page = canvas.parentElement as HTMLElement;
  const options = { signal, capture: true };
  page.addEventListener("pointerdown", begin, options);
  page.addEventListener("pointermove", move, options);
  page.addEventListener("pointerup", end, options);
  page.addEventListener("contextmenu", (event) => event.preventDefault(), options);
}
