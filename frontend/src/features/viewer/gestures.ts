import { extentOfNeighbour } from "./neighbours";
import type { TimeAxis } from "./Surface";
import { clamp, holds, isIn, middleS, segmentAt } from "./time";
import type { Viewer, ViewerState } from "./Viewer";

export const CLICK_SLOP_PX = 4;
const CURSOR_REACH_PX = 6;
export const PX_PER_WHEEL_UNIT = [1, 33, 600];

/** What a press does as it moves by `shiftS`, and if it ends without moving. */
interface Grip {
  drag(shiftS: number): void;
  click(): void;
}

export type Gripper = (viewer: Viewer, axis: TimeAxis, timeS: number) => Grip;

export const gripPage: Gripper = (viewer, { extent }, timeS) => {
  const heldS = (extent.fromS + extent.toS) / 2 + viewer.crossedS;
  return {
    drag: (shiftS) => viewer.panOn(heldS - viewer.crossedS - shiftS, false),
    click: () => viewer.panOn(middleS(segmentAt(timeS)), true),
  };
};

/** Dragging moves the picture; on the cursor, or with all the recording in sight, the cursor. */
export const gripSpan: Gripper = (viewer, { extent, pxPerS }, timeS) => {
  const spanCentreS = (extent.fromS + extent.toS) / 2;
  const cursorS = viewer.centreS;
  const isWhole = extent.fromS === 0 && segmentAt(extent.toS) === viewer.state.view?.segments;
  const scrubs = isWhole || Math.abs(timeS - cursorS) * pxPerS < CURSOR_REACH_PX;
  return {
    drag(shiftS) {
      if (!scrubs) return viewer.panTo(cursorS - shiftS, { spanCentreS: spanCentreS - shiftS });
      const toS = timeS + shiftS;
      const overS = Math.max(toS - extent.toS, 0) + Math.min(toS - extent.fromS, 0);
      viewer.panTo(toS, { spanCentreS: spanCentreS + overS });
    },
    click: () => viewer.panTo(middleS(segmentAt(timeS)), { spanCentreS }),
  };
};

/** Once an edge is set, a plain press pans again, so that the reader can go to the other. */
export function awaitsInterval({ interval }: Pick<ViewerState, "interval">): boolean {
  return interval !== null && !interval.start && !interval.end;
}

const gripInterval: Gripper = (viewer, _, timeS) => ({
  drag: (shiftS) => viewer.selectInterval(timeS, timeS + shiftS),
  click() {
    const { view } = viewer.state;
    if (!view) return;
    const file = [view.before, view.after].find(
      (other) =>
        other &&
        !holds({ first: 0, length: view.segments }, segmentAt(timeS)) &&
        isIn(extentOfNeighbour(other), timeS),
    ) ?? { id: view.id, offset_s: 0, segments: view.segments };
    const index = clamp(segmentAt(timeS - file.offset_s), 0, file.segments - 1);
    const place = { recording: file.id, index };
    viewer.setEdge(null, place);
  },
});

/** Drag, click and wheel along a canvas's time axis, until `signal` aborts. */
export function listenForGestures(
  canvas: HTMLCanvasElement,
  viewer: Viewer,
  renderer: { axis: TimeAxis | null },
  gripper: Gripper,
  signal: AbortSignal,
): void {
  let press: { x: number; pxPerS: number; grip: Grip; moved: boolean } | null = null;

  function begin(event: PointerEvent): void {
    const { axis } = renderer;
    if (!axis || event.button !== 0 || event.offsetX < axis.plot.left) return;
    const selects = !viewer.pinned && (event.shiftKey || awaitsInterval(viewer.state));
    const grip = (selects ? gripInterval : gripper)(viewer, axis, axis.timeS(event.offsetX));
    press = { x: event.clientX, pxPerS: axis.pxPerS, grip, moved: false };
    viewer.held = true;
    canvas.setPointerCapture(event.pointerId);
  }

  function move(event: PointerEvent): void {
    if (!press) return;
    press.moved ||= Math.abs(event.clientX - press.x) > CLICK_SLOP_PX;
    if (press.moved && viewer.held) press.grip.drag((event.clientX - press.x) / press.pxPerS);
  }

  function end(event: PointerEvent): void {
    // Opening another place lets go of the page, and the press with it.
    if (press && viewer.held) {
      if (press.moved) viewer.panBy(0);
      else if (event.type === "pointerup") press.grip.click();
    }
    [press, viewer.held] = [null, false];
  }

  function turn(event: WheelEvent): void {
    if (!renderer.axis || event.ctrlKey) return;
    event.preventDefault();
    const units = Math.abs(event.deltaX) > Math.abs(event.deltaY) ? event.deltaX : event.deltaY;
    viewer.panBy((units * (PX_PER_WHEEL_UNIT[event.deltaMode] ?? 1)) / renderer.axis.pxPerS);
  }

  canvas.addEventListener("pointerdown", begin, { signal });
  canvas.addEventListener("pointermove", move, { signal });
  canvas.addEventListener("pointerup", end, { signal });
  canvas.addEventListener("pointercancel", end, { signal });
  canvas.addEventListener("wheel", turn, { signal, passive: false });
}
