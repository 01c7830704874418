import { inLasso, type Position, stepCost, WHOLE_MAP } from "./geometry";
import type { MapStage } from "./MapStage";
import type { FoundPoint } from "./Scene";

const REACH_PX = 10;
export const ZOOM_STEP = 2;
const ARROWS: Record<string, Position> = {
  ArrowLeft: { x: -1, y: 0 },
  ArrowRight: { x: 1, y: 0 },
  ArrowUp: { x: 0, y: -1 },
  ArrowDown: { x: 0, y: 1 },
};

export interface InputListener {
  onHover(point: FoundPoint | null): void;
  /** The button is down on a point, and will most likely come up there. */
  onPress(point: FoundPoint): void;
  onPick(point: FoundPoint): void;
  onGather(segments: string[]): void;
}

/** Hovering, clicking, the lasso, and the keys that do the same. */
export class MapInput {
  private readonly stage: MapStage;
  private readonly listener: InputListener;
  private readonly attached = new AbortController();
  private hovered: FoundPoint | null = null;
  /** A click's own place is cut to whole pixels, which in a dense map is another point's. */
  private pressed: FoundPoint | null = null;
  private lasso: Position[] | null = null;
  private endedLasso = false;

  constructor(stage: MapStage, listener: InputListener) {
    this.stage = stage;
    this.listener = listener;
    this.on("pointerdown", (event) => this.press(event));
    this.on("pointermove", (event) => this.move(event));
    this.on("pointerup", () => this.release(true));
    this.on("pointercancel", () => this.release(false));
    this.on("click", () => this.click());
    this.on("keydown", (event) => this.type(event));
    this.on("focus", () => this.step(null));
    for (const name of ["pointerleave", "blur", "wheel"] as const) {
      this.on(name, () => this.hover(null));
    }
    // A click must not take the focus, since the arrow keys would then stop paging the EEG.
    this.on("mousedown", (event) => event.preventDefault());
  }

  destroy(): void {
    this.attached.abort();
  }

  private on<Name extends keyof HTMLElementEventMap>(
    name: Name,
    handle: (event: HTMLElementEventMap[Name]) => void,
  ): void {
    // Capturing, because d3 keeps the events that it handles from later listeners.
    const options = { signal: this.attached.signal, capture: true, passive: name === "wheel" };
    this.stage.canvas.addEventListener(name, handle, options);
  }

  private press(event: PointerEvent): void {
    this.endedLasso = false;
    if (!this.stage.canvas.closest("[role=dialog]"))
      (document.activeElement as HTMLElement)?.blur();
    if (event.button !== 0) return;
    this.pressed = this.under(event);
    if (!this.stage.startsLasso(event)) {
      if (this.pressed) this.listener.onPress(this.pressed);
      return;
    }
    this.stage.canvas.setPointerCapture(event.pointerId);
    this.lasso = [this.placeOf(event)];
  }

  private move(event: PointerEvent): void {
    this.hover(event.buttons ? null : this.under(event));
    if (!this.lasso) return;
    this.lasso.push(this.placeOf(event));
    this.stage.mark({ lasso: this.lasso });
  }

  private release(finished: boolean): void {
    const { lasso, stage } = this;
    this.lasso = null;
    if (!lasso) return;
    stage.mark({ lasso: [] });
    this.endedLasso = lasso.length > 2;
    if (finished && this.endedLasso) this.gather((position) => inLasso(lasso, position));
  }

  private click(): void {
    if (this.pressed && !this.endedLasso) this.listener.onPick(this.pressed);
  }

  private type(event: KeyboardEvent): void {
    const { stage, hovered } = this;
    const about = hovered ? stage.viewport.toScreen(hovered) : undefined;
    const direction = ARROWS[event.key];
    const action = direction
      ? () => this.step(direction)
      : {
          Enter: () => hovered && this.listener.onPick(hovered),
          "+": () => stage.zoomBy(ZOOM_STEP, about),
          "=": () => stage.zoomBy(ZOOM_STEP, about),
          "-": () => stage.zoomBy(1 / ZOOM_STEP, about),
          Home: () => stage.setView(WHOLE_MAP),
          a: () => this.gather(() => true),
        }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    action();
  }

  /** Go to the next point in a direction, or else start from the one nearest the middle. */
  private step(direction: Position | null): void {
    const { hovered, stage } = this;
    const { viewport } = stage;
    const middle = viewport.toMap({ x: viewport.width / 2, y: viewport.height / 2 });
    const next = stage.scene.best(viewport.bounds(), (position) =>
      hovered && direction ? stepCost(hovered, position, direction) : distance(middle, position),
    );
    if (next) this.hover(next);
    else if (direction) stage.panBy(direction);
  }

  private gather(wanted: (position: Position) => boolean): void {
    this.listener.onGather(this.stage.scene.segments(this.stage.viewport.bounds(), wanted));
  }

  private hover(point: FoundPoint | null): void {
    if (point?.segment === this.hovered?.segment) return;
    this.hovered = point;
    this.stage.mark({ hovered: point });
    this.listener.onHover(point);
  }

  private under(event: MouseEvent): FoundPoint | null {
    const { x, y } = this.placeOf(event);
    const reach = REACH_PX / this.stage.viewport.scale;
    const box = { left: x - reach, top: y - reach, right: x + reach, bottom: y + reach };
    return this.stage.scene.best(box, (position) => distance({ x, y }, position));
  }

  private placeOf({ clientX, clientY }: MouseEvent): Position {
    const { left, top } = this.stage.canvas.getBoundingClientRect();
    return this.stage.viewport.toMap({ x: clientX - left, y: clientY - top });
  }
}

function distance(from: Position, to: Position): number {
  return Math.hypot(to.x - from.x, to.y - from.y);
}
