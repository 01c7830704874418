import { clockTicks, formatClock, formatDay } from "../viewer/clock";
import * as colours from "../viewer/colours";
import { type Box, type Surface, TimeAxis } from "../viewer/Surface";
import { type Extent, isIn, overlaps, SEGMENT_S, segmentAt } from "../viewer/time";
import type { PatientClock } from "./PatientClock";
import { fitSpan, lengthS } from "./span";

// The margins are the EEG's, so that the names of rows line up.
const [GUTTER, RIGHT, TOP, GAP, AXIS] = [62, 8, 2, 2, 17];
const TIME_LABEL_PX = 64;
const POINTER_REACH_PX = 3;

/** What a press does as it moves, and when it is let go. Times are the timeline's seconds. */
export interface TimelineGrip {
  drag(timeS: number): void;
  release?(timeS: number, moved: boolean): void;
}

/** One row of a patient's timeline. Its axis is in seconds from the start of the first file. */
export interface TimelineRow {
  name: string;
  colour?: string;
  heightPx: number;
  draw(surface: Surface, axis: TimeAxis, box: Box): void;
  /** Whether something that belongs in it is still on its way. */
  isBusy?(axis: TimeAxis): boolean;
  /** Its lines of the readout under the pointer. */
  describe?(timeS: number, axis: TimeAxis): string[];
  /** Takes a press for itself, as a handle does. What is within `reachS` counts as hit. */
  grip?(timeS: number, reachS: number): TimelineGrip | null;
}

/**
 * A patient's time, from a minute to all of it, with whatever rows it is given.
 *
 * The cursor is not on the canvas, so that panning the EEG repaints nothing here.
 */
export class Timeline {
  span: Extent;
  /** The EEG's page, and what a label would cover if that is more than a segment. */
  cursor: Extent | null = null;
  covered: Extent | null = null;
  /** That of the last frame, by which a pointer's place becomes a time. */
  axis: TimeAxis | null = null;
  private rows: TimelineRow[] = [];
  private surface: Surface | null = null;
  private frameRequest = 0;
  private readonly listeners = new Set<() => void>();

  constructor(private clock: PatientClock) {
    this.span = clock.whole;
  }

  static heightOf(rows: TimelineRow[]): number {
    return rows.reduce((total, row) => total + row.heightPx + GAP, TOP + AXIS);
  }

  /** Told of each frame, and of each move of the cursor. */
  subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  };

  attach(surface: Surface | null): void {
    this.surface = surface;
    this.invalidate();
  }

  show(clock: PatientClock, rows: TimelineRow[]): void {
    [this.clock, this.rows] = [clock, rows];
    this.setSpan(this.span.fromS, lengthS(this.span));
  }

  setSpan(fromS: number, spanS: number): void {
    this.span = fitSpan(this.clock.whole, fromS, spanS);
    this.invalidate();
  }

  /** `aboutS` keeps its place on the screen. It is the cursor, if that is in sight. */
  zoom(factor: number, aboutS = this.focusS()): void {
    const before = lengthS(this.span);
    const after = lengthS(fitSpan(this.clock.whole, 0, before * factor));
    this.setSpan(aboutS - ((aboutS - this.span.fromS) * after) / before, after);
  }

  /** The span follows a cursor that leaves it. */
  moveCursor(cursor: Extent, covered: Extent | null): void {
    const hasMoved = cursor.fromS !== this.cursor?.fromS;
    [this.cursor, this.covered] = [cursor, covered];
    const [middleS, spanS] = [(cursor.fromS + cursor.toS) / 2, lengthS(this.span)];
    if (hasMoved && !isIn(this.span, middleS)) this.setSpan(middleS - spanS / 2, spanS);
    else for (const listener of this.listeners) listener();
  }

  invalidate(): void {
    this.frameRequest ||= requestAnimationFrame(() => this.paint());
  }

  /** In words, what is at a pointer's place. */
  describe(x: number): string[] {
    const { axis } = this;
    if (!axis || !isIn(axis.extent, axis.timeS(x))) return [];
    const timeS = axis.timeS(x);
    const { date, time } = this.clock.wallClock(segmentAt(timeS));
    const lines = this.rows.flatMap((row) => row.describe?.(timeS, axis) ?? []);
    return [`${date ?? "No date,"} ${time}`, ...lines];
  }

  gripAt(x: number, y: number): TimelineGrip | null {
    const { axis } = this;
    if (!axis) return null;
    const [row] = this.boxes(axis.plot).find(([, box]) => y < box.top + box.height + GAP) ?? [];
    return row?.grip?.(axis.timeS(x), POINTER_REACH_PX / axis.pxPerS) ?? null;
  }

  private focusS(): number {
    const { fromS, toS } =
      this.cursor && overlaps(this.cursor, this.span) ? this.cursor : this.span;
    return (fromS + toS) / 2;
  }

  private boxes(plot: Box): [TimelineRow, Box][] {
    let top = plot.top;
    return this.rows.map((row) => {
      const box = { ...plot, top, height: row.heightPx };
      top += row.heightPx + GAP;
      return [row, box];
    });
  }

  private paint(): void {
    this.frameRequest = 0;
    const { surface } = this;
    if (!surface || surface.width <= GUTTER + RIGHT) return;
    const height = Timeline.heightOf(this.rows) - TOP - AXIS;
    const plot = { left: GUTTER, top: TOP, width: surface.width - GUTTER - RIGHT, height };
    const axis = new TimeAxis(plot, this.span);
    surface.clear();
    for (const [row, box] of this.boxes(plot)) {
      surface.fill(colours.VACANT, box);
      surface.within(box, () => row.draw(surface, axis, box));
      const middle = box.top + box.height / 2;
      surface.text(row.name, GUTTER - 5, middle, "right", row.colour ?? colours.FAINT_INK, 10);
    }
    this.drawClock(surface, axis);
    surface.setBusy(this.rows.some((row) => row.isBusy?.(axis)));
    this.axis = axis;
    for (const listener of this.listeners) listener();
  }

  /** The first label and each midnight give the day. */
  private drawClock(surface: Surface, axis: TimeAxis): void {
    const y = axis.plot.top + axis.plot.height;
    let freeX = 0;
    for (const { zeroS, dated, ...own } of this.clock.clocks) {
      const fromS = Math.max(own.fromS, axis.extent.fromS);
      const toS = Math.min(own.toS - SEGMENT_S / 2, axis.extent.toS);
      if (fromS >= toS) continue;
      if (dated) surface.text(formatDay(zeroS + fromS), 4, y + 10, "left", colours.INK, 10);
      const { stepS, timesS } = clockTicks(zeroS, { fromS, toS }, TIME_LABEL_PX / axis.pxPerS);
      for (const timeS of timesS) {
        const [x, nowS] = [axis.x(timeS), Math.round(zeroS + timeS)];
        if (x < freeX) continue;
        freeX = x + TIME_LABEL_PX - 1;
        surface.fill(colours.FAINT_INK, { left: x, top: y - 1, width: 0, height: 4 });
        if (x > surface.width - 22 || x < GUTTER + 24) continue;
        const { time } = formatClock(nowS);
        const isDay = dated && time === "00:00:00";
        const words = isDay ? formatDay(nowS, stepS > 86_400) : time.slice(0, stepS < 60 ? 8 : 5);
        surface.text(words, x, y + 10, "center", isDay ? colours.INK : colours.FAINT_INK, 10);
      }
    }
  }
}
