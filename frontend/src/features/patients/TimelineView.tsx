import { memo, type PointerEvent, useLayoutEffect, useRef, useState } from "react";
import { CLICK_SLOP_PX, PX_PER_WHEEL_UNIT } from "../viewer/gestures";
import { Surface, type TimeAxis } from "../viewer/Surface";
import type { Extent } from "../viewer/time";
import type { PatientClock } from "./PatientClock";
import { lengthS } from "./span";
import { Timeline, type TimelineGrip, type TimelineRow } from "./Timeline";

const LEAST_CURSOR_PX = 5;
const ZOOM_PER_PX = 1.004;

interface Props {
  timeline: Timeline;
  clock: PatientClock;
  rows: TimelineRow[];
  onChoose(timeS: number): void;
  /** A press may choose an interval, where it would otherwise pan. */
  gripInterval?(timeS: number, withShift: boolean): TimelineGrip | null;
}

/** A click opens the EEG there, a drag pans, and the wheel zooms. */
export const TimelineView = memo(function TimelineView(props: Props) {
  const { timeline, clock, rows, onChoose, gripInterval } = props;
  const canvas = useRef<HTMLCanvasElement>(null);
  const cursor = useRef<HTMLDivElement>(null);
  const covered = useRef<HTMLDivElement>(null);
  const press = useRef<{ x: number; axis: TimeAxis; grip: TimelineGrip; moved: boolean }>(null);
  const [readout, setReadout] = useState<{ x: number; words: string } | null>(null);

  useLayoutEffect(() => timeline.show(clock, rows), [timeline, clock, rows]);
  useLayoutEffect(() => {
    const element = canvas.current as HTMLCanvasElement;
    const parent = element.parentElement as HTMLElement;
    const surface = new Surface(element);
    const measure = () => {
      surface.resize(parent.clientWidth, parent.clientHeight);
      timeline.attach(surface);
    };
    measure();
    const observer = new ResizeObserver(measure);
    observer.observe(parent);
    const listening = new AbortController();
    const { signal } = listening;
    document.fonts.addEventListener("loadingdone", measure, { signal });
    element.addEventListener("wheel", (event) => turn(timeline, event), { signal, passive: false });
    const unsubscribe = timeline.subscribe(() => {
      place(cursor.current, timeline.axis, timeline.cursor);
      place(covered.current, timeline.axis, timeline.covered);
    });
    return () => {
      unsubscribe();
      listening.abort();
      observer.disconnect();
      timeline.attach(null);
    };
  }, [timeline]);

  function begin({ nativeEvent: event, currentTarget }: PointerEvent): void {
    const { axis } = timeline;
    if (!axis || event.button !== 0 || event.offsetX < axis.plot.left) return;
    const startS = axis.timeS(event.offsetX);
    const grip = timeline.gripAt(event.offsetX, event.offsetY) ??
      gripInterval?.(startS, event.shiftKey) ?? {
        drag: (timeS) => timeline.setSpan(axis.extent.fromS + startS - timeS, lengthS(axis.extent)),
        release: (timeS, moved) => moved || onChoose(timeS),
      };
    press.current = { x: event.offsetX, axis, grip, moved: false };
    currentTarget.setPointerCapture(event.pointerId);
  }

  function move({ nativeEvent: { offsetX } }: PointerEvent): void {
    const held = press.current;
    const words = held ? "" : timeline.describe(offsetX).join("\n");
    setReadout(words ? { x: offsetX, words } : null);
    if (!held) return;
    held.moved ||= Math.abs(offsetX - held.x) > CLICK_SLOP_PX;
    if (held.moved) held.grip.drag(held.axis.timeS(offsetX));
  }

  function end({ nativeEvent: { offsetX }, type }: PointerEvent): void {
    const held = press.current;
    if (held && type === "pointerup") held.grip.release?.(held.axis.timeS(offsetX), held.moved);
    press.current = null;
  }

  return (
    <div className="timeline" style={{ height: Timeline.heightOf(rows) }}>
      <canvas
        ref={canvas}
        role="img"
        aria-label="Timeline"
        onPointerDown={begin}
        onPointerMove={move}
        onPointerUp={end}
        onPointerCancel={end}
        onWheel={() => setReadout(null)}
        onPointerLeave={() => setReadout(null)}
      />
      <div ref={covered} className="timeline-covered" hidden />
      <div ref={cursor} className="timeline-cursor" hidden />
      {readout && (
        <div
          className="viewer-readout"
          style={{ top: "100%", bottom: "auto", left: `min(${readout.x}px, 100% - 370px)` }}
        >
          {readout.words}
        </div>
      )}
    </div>
  );
});

function place(element: HTMLElement | null, axis: TimeAxis | null, extent: Extent | null): void {
  const box = axis && extent && axis.visible(extent, axis.plot);
  if (!element) return;
  if (element.hidden !== !box) element.hidden = !box;
  if (!box) return;
  const width = Math.round(Math.max(box.width, LEAST_CURSOR_PX));
  element.style.width = `${width}px`;
  element.style.translate = `${Math.round(box.left + (box.width - width) / 2)}px`;
}

function turn(timeline: Timeline, event: WheelEvent): void {
  const { axis, span } = timeline;
  if (!axis) return;
  event.preventDefault();
  const isSideways = Math.abs(event.deltaX) > Math.abs(event.deltaY);
  const px = (isSideways ? event.deltaX : event.deltaY) * (PX_PER_WHEEL_UNIT[event.deltaMode] ?? 1);
  if (isSideways || event.shiftKey) timeline.setSpan(span.fromS + px / axis.pxPerS, lengthS(span));
  else timeline.zoom(ZOOM_PER_PX ** px, axis.timeS(event.offsetX));
}
