import { followCursor, spanAround } from "./spectrogramGeometry";
import { clamp, type Extent, middleS, type Place, SEGMENT_S, segmentAt } from "./time";

const GLIDE_MS = 35;
const FRAME_MS = 16;

/** Where the page and the spectrogram's span are in one recording. */
export class Position {
  /** Where the page's centre is heading. */
  goalS: number;
  centreS: number;
  private spanCentreS: number;
  /** The page's centre when the span was last placed. */
  private followedS: number;
  /** The time of the last frame, while a glide lasts. */
  private glidedAt: number | null = null;

  constructor(
    readonly opened: Place,
    /** The target stays on `opened`, as it does on a round's item, wherever the page goes. */
    readonly pinned: boolean,
  ) {
    this.goalS = this.centreS = this.spanCentreS = this.followedS = middleS(opened.index);
  }

  get target(): number {
    return this.pinned ? this.opened.index : segmentAt(this.goalS);
  }

  moveTo(timeS: number, segments: number, glide: boolean): void {
    this.goalS = clamp(timeS, middleS(0), middleS(segments - 1));
    if (!glide) this.centreS = this.goalS;
  }

  placeSpan(centreS: number): void {
    [this.spanCentreS, this.followedS] = [centreS, this.centreS];
  }

  /** One frame's move to the goal. However far that is, it is on the page from the first frame. */
  glide(nowMs: number, pageS: number): void {
    const elapsedMs = this.glidedAt === null ? FRAME_MS : nowMs - this.glidedAt;
    const reachS = pageS / 2 - SEGMENT_S;
    const leftS = (this.centreS - this.goalS) * Math.exp(-elapsedMs / GLIDE_MS);
    this.centreS = this.goalS + (Math.abs(leftS) < 0.02 ? 0 : clamp(leftS, -reachS, reachS));
    this.glidedAt = this.centreS === this.goalS ? null : nowMs;
  }

  /** The span, after following the page. */
  span(segments: number, spanS: number): Extent {
    const centreS = followCursor(this.spanCentreS, this.followedS, this.centreS);
    const extent = spanAround(segments, spanS, centreS);
    this.placeSpan(extent.fromS + spanS / 2);
    return extent;
  }
}
