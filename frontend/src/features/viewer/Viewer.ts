import { type Choices, Composer, type Scope, type UnsentRun } from "./Composer";
import { isInGap } from "./gaps";
import {
  type Edges,
  edgeFor,
  type FileRun,
  inFile,
  type LaidInterval,
  labelableRuns,
  layInterval,
  NO_EDGES,
  withEdge,
} from "./interval";
import { extentOfNeighbour, type Neighbour, neighboursOf } from "./neighbours";
import { Position } from "./Position";
import { Sources } from "./Sources";
import { isOnPage, type Scene, showsTarget } from "./scene";
import type { ViewSettings } from "./settings";
import type { RecordingView } from "./signal";
import type { Track } from "./Track";
import {
  around,
  clamp,
  extentOf,
  intervalBetween,
  isIn,
  middleS,
  type Place,
  type Run,
  SEGMENT_S,
  segmentAt,
  segmentKey,
} from "./time";

const SETTLE_MS = 150;
/** A new place that comes this soon replaces the old one with no blank page between. */
const LINGER_MS = 150;
/** Fetching ahead waits until a new page has reached the screen, since both need the processor. */
const AHEAD_DELAY_MS = 50;

export interface ViewerOptions {
  /** Panning leads on to the patient's next file even over a long gap. */
  crossesGaps?: boolean;
}

export type { Scope, UnsentRun };

/** The segment whose EEG has been painted, and what a label would cover. */
export interface Drawn extends Place {
  key: string;
  covered: Run | null;
  /** In the clock of `performance.now`. */
  since: number;
  /** When its EEG came onto the page, which is earlier if the reader has stepped to it. */
  inSightSince: number;
  isGap: boolean;
}

export interface ViewerState extends Choices {
  view: RecordingView | null;
  drawn: Drawn | null;
  /** The target's key, once panning has paused. */
  settled: string | null;
  /** The page has been panned so far that a pinned target is off it. */
  away: boolean;
  error: string | null;
}

/**
 * What the EEG and the spectrogram share, and the loop that paints them.
 *
 * Labels go by `state.drawn`, which only a painted frame sets.
 */
export class Viewer {
  state: ViewerState;
  readonly sources = new Sources((isShown) => this.onReply(isShown));
  /** While a hand holds the page, it does not come to rest on a segment. */
  held = false;
  /** The last frame had a model's output for the target on a track. */
  showsPrediction = false;
  /** Grows as panning enters later files, by as much as their times are less. */
  crossedS = 0;
  private readonly listeners = new Set<() => void>();
  private readonly painters = new Set<(scene: Scene | null) => void>();
  private position: Position | null = null;
  private ahead: Place[] = [];
  /** The last frame had all its signal. Until then nothing is fetched ahead. */
  private isComplete = false;
  private resting?: ReturnType<typeof setTimeout>;
  private frameRequest = 0;
  private settling?: ReturnType<typeof setTimeout>;
  /** Set while the last place's picture stays up. Nothing counts as drawn meanwhile. */
  private lingering?: ReturnType<typeof setTimeout>;
  private readonly composer: Composer;
  private scene: Scene | null = null;
  /** Since when each segment on the page has been there. */
  private inSight = new Map<number, number>();

  constructor(
    settings: ViewSettings,
    tracks: Track[],
    private readonly options: ViewerOptions = {},
  ) {
    this.composer = new Composer(this.sources, tracks, options.crossesGaps ?? false);
    const nowhere = { view: null, drawn: null, settled: null, away: false, error: null };
    const plain = { interval: null, hiddenRows: [], givesWay: false };
    this.state = { settings, scope: "segment", ...plain, ...nowhere };
  }

  get centreS(): number {
    return this.position?.goalS ?? 0;
  }

  /** The target, which may not have been drawn yet. */
  get place(): Place | null {
    const { position } = this;
    return position && { recording: position.opened.recording, index: position.target };
  }

  get pinned(): boolean {
    return this.position?.pinned ?? false;
  }

  subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  };

  attach(painter: (scene: Scene | null) => void): () => void {
    this.painters.add(painter);
    this.invalidate();
    return () => this.painters.delete(painter);
  }

  /**
   * `ahead` is where the reader will go next, to be fetched while they read. `isRead` says that
   * they are returning to a page that they have just judged.
   */
  open(place: Place, { pinned = false, isRead = false, ahead = [] as Place[] } = {}): void {
    clearTimeout(this.settling);
    if (place.recording !== this.position?.opened.recording && this.state.hiddenRows.length > 0) {
      this.update({ hiddenRows: [] });
    }
    [this.position, this.ahead, this.held] = [new Position(place, pinned), ahead, false];
    this.isComplete = false;
    this.inSight = new Map(isRead ? [[place.index, -Infinity]] : []);
    if (this.state.drawn) this.lingering = setTimeout(() => this.stopLingering(), LINGER_MS);
    if (pinned && this.state.interval) this.update({ scope: "segment", interval: null });
    this.update({ drawn: null, settled: segmentKey(place.recording, place.index), away: false });
    this.sources.prepare(place, this.state.settings, "now");
    this.invalidate();
  }

  /** The reader looks about to go there or, if `isSure`, has begun to. */
  expect(place: Place, isSure = false): void {
    this.ahead = [place];
    if (isSure) this.sources.prepare(place, this.state.settings, "now");
    else this.fetchAhead();
  }

  /** The reader may go to any of these next. */
  expectAny(places: Place[]): void {
    this.ahead = places;
    this.fetchAhead();
  }

  /** Holds back tracks, opinions and fetching ahead, which would share the server's time. */
  giveWay(givesWay: boolean): void {
    this.update({ givesWay });
    if (!givesWay) this.invalidate();
  }

  close(): void {
    this.position = null;
    this.update({ drawn: null, settled: null });
  }

  /** Move the page's centre. The span follows, unless it is given a centre of its own. */
  panTo(timeS: number, how: { glide?: boolean; spanCentreS?: number } = {}): void {
    const { position, state } = this;
    if (!position || state.view?.id !== position.opened.recording) return;
    position.moveTo(timeS, state.view.segments, how.glide ?? false);
    if (how.spanCentreS !== undefined) position.placeSpan(how.spanCentreS);
    clearTimeout(this.settling);
    if (!position.pinned) this.settling = setTimeout(() => this.settle(position), SETTLE_MS);
    this.invalidate();
  }

  /** As `panTo`, but past either end it leads into the patient's next file. */
  panOn(timeS: number, glide: boolean): void {
    const { position, state } = this;
    if (!position || state.view?.id !== position.opened.recording) return;
    const { before, after } = neighboursOf(state.view, this.options.crossesGaps ?? false);
    const file = timeS < middleS(0) ? before : timeS > middleS(state.view.segments - 1) && after;
    if (!file || position.pinned) {
      this.panTo(timeS, { glide });
    } else if (isIn(extentOf({ first: 0, length: state.view.segments }), timeS)) {
      this.panTo(timeS, { glide });
      // The outer half of an end's segment is the way out, so it must be within reach.
      position.goalS = timeS;
      if (!glide) position.centreS = timeS;
    } else {
      this.enter(file, timeS, glide);
    }
  }

  /** `timeS` is in the seconds of the file that is being left. */
  private enter(file: Neighbour, timeS: number, glide: boolean): void {
    // Files may start an odd second apart. A step then ends on a boundary, and must skip nothing.
    const wantedS = timeS - file.offset_s;
    const index = clamp(segmentAt(wantedS - Math.sign(file.offset_s) * 1e-3), 0, file.segments - 1);
    const entered = new Position({ recording: file.id, index }, false);
    const adjoins = isIn(extentOfNeighbour(file), timeS);
    if (adjoins && glide) entered.centreS = (this.position as Position).centreS - file.offset_s;
    else if (adjoins) entered.centreS = entered.goalS = wantedS;
    this.crossedS += adjoins ? file.offset_s : timeS - entered.goalS;
    const shift = Math.round(file.offset_s / SEGMENT_S);
    this.inSight = new Map(adjoins ? [...this.inSight].map(([at, ms]) => [at - shift, ms]) : []);
    this.position = entered;
    this.update({ drawn: null, hiddenRows: adjoins ? this.state.hiddenRows : [] });
    clearTimeout(this.settling);
    this.settling = setTimeout(() => this.settle(entered), SETTLE_MS);
    this.paint();
  }

  panBy(seconds: number): void {
    this.panOn(this.centreS + seconds, true);
  }

  /** Centre the page on the segment that is so many from the one now nearest its centre. */
  step(segments: number): void {
    this.panOn(middleS(segmentAt(this.centreS) + segments), true);
  }

  returnToTarget(): void {
    if (this.position) this.panTo(middleS(this.position.target));
  }

  configure(changes: Partial<ViewSettings>): void {
    const { spanMinutes = this.state.settings.spanMinutes } = changes;
    if (spanMinutes !== this.state.settings.spanMinutes)
      this.position?.placeSpan(this.position.centreS);
    this.update({ settings: { ...this.state.settings, ...changes } });
    this.invalidate();
  }

  /** A loose electrode's trace can cover the whole page. */
  toggleRow(name: string): void {
    const { hiddenRows } = this.state;
    const others = hiddenRows.filter((other) => other !== name);
    this.update({ hiddenRows: hiddenRows.includes(name) ? others : [...others, name] });
    this.invalidate();
  }

  setScope(scope: Scope, edges: Edges = NO_EDGES): void {
    if (this.pinned) return;
    this.update({ scope, interval: scope === "interval" ? this.laid(edges) : null });
    this.invalidate();
  }

  /** In the seconds of the recording in view. */
  selectInterval(anchorS: number, endS: number): void {
    const { view } = this.state;
    if (!view) return;
    const { first, length } = intervalBetween(anchorS, endS, view.segments);
    const at = (index: number) => ({ recording: view.id, index });
    this.selectBetween(at(first), at(first + length - 1));
  }

  selectBetween(anchor: Place, other: Place): void {
    this.setScope("interval", withEdge({ start: anchor, end: null }, "end", other));
  }

  /** By default at the target. With no `edge`, the one that a click there would mean. */
  setEdge(edge: keyof Edges | null, place = this.place): void {
    const { start, end } = this.state.interval ?? NO_EDGES;
    if (!place) return;
    this.setScope(
      "interval",
      withEdge({ start, end }, edge ?? edgeFor({ start, end }, place), place),
    );
  }

  /** The same object for as long as it says the same, so that nothing renders again for it. */
  private laid({ start, end }: Edges): LaidInterval {
    const before = this.state.interval;
    const laid = layInterval({ start, end }, (recording) => this.sources.view(recording, "now"));
    const isSame =
      before?.start === laid.start &&
      before.end === laid.end &&
      before.problem === laid.problem &&
      laid.parts.every(({ view }, at) => view === before.parts[at]?.view);
    return isSame ? before : laid;
  }

  clearInterval(): void {
    if (this.state.scope === "interval") this.setScope("segment");
  }

  /** The runs that a label would go to: what `state.drawn` covers, less the gaps, once known. */
  labelable(): FileRun[] | null {
    const { scene, state } = this;
    const { covered, index, isGap } = state.drawn ?? {};
    if (!scene || !covered || state.interval?.problem) return [];
    const isTarget = !state.interval && covered.length === 1 && covered.first === index;
    if (isTarget) return isGap ? [] : [inFile(scene.view, covered)];
    return labelableRuns(scene.coverage);
  }

  setUnsent(unsent: UnsentRun[]): void {
    this.composer.setUnsent(unsent);
    this.invalidate();
  }

  invalidate(): void {
    if (this.painters.size > 0) this.frameRequest ||= requestAnimationFrame(() => this.paint());
  }

  /** Paint now what the next frame would, so that `state.drawn` is up to date. */
  flush(): void {
    if (this.frameRequest) this.paint();
  }

  /** A recording's signal is asked for as soon as it is known, and not a frame later. */
  private onReply(isShown: boolean): void {
    const { position, state } = this;
    if (position && state.view?.id !== position.opened.recording) {
      this.sources.prepare(position.opened, state.settings, "now");
    }
    if (isShown) this.invalidate();
    else this.fetchAhead();
  }

  private stopLingering(): void {
    this.lingering = undefined;
    this.invalidate();
  }

  private settle(position: Position): void {
    if (!this.held && position.goalS !== middleS(position.target)) this.step(0);
    this.update({ settled: segmentKey(position.opened.recording, position.target) });
  }

  private paint(): void {
    cancelAnimationFrame(this.frameRequest);
    this.frameRequest = 0;
    const { position } = this;
    if (!position) return;
    position.glide(performance.now(), this.state.settings.pageS);
    if (position.centreS !== position.goalS) this.invalidate();
    if (this.state.interval) this.update({ interval: this.laid(this.state.interval) });
    const { value: view = null, error } = this.sources.view(position.opened.recording, "now");
    const scene =
      view && position.target < view.segments
        ? this.composer.compose(view, position, this.state)
        : null;
    const isComplete = scene !== null && scene.page.awaited.length === 0 && !scene.awaitsTiles;
    if (this.lingering && !isComplete) return;
    clearTimeout(this.lingering);
    this.lingering = undefined;
    for (const painter of this.painters) painter(scene);
    this.scene = scene;
    if (!scene) {
      this.update({ view, drawn: null, error: view ? pastEnd(view) : (error?.message ?? null) });
      return;
    }
    this.showsPrediction = scene.shownTracks.some((track) =>
      track.showsPrediction?.(scene, scene.target),
    );
    this.noteInSight(scene);
    const drawn = this.drawnIn(scene);
    this.update({ view, drawn, away: !isOnPage(scene), error: scene.error?.message ?? null });
    if (isComplete && !this.isComplete) {
      clearTimeout(this.resting);
      this.resting = setTimeout(() => {
        this.resting = undefined;
        this.fetchAhead();
      }, AHEAD_DELAY_MS);
    }
    this.isComplete = isComplete;
    this.fetchAhead();
  }

  private noteInSight({ pageExtent, page }: Scene): void {
    const [before, nowMs] = [this.inSight, performance.now()];
    this.inSight = new Map();
    for (let index = segmentAt(pageExtent.fromS); index <= segmentAt(pageExtent.toS); index++) {
      const hasCome = !page.awaited.some((part) => isIn(part, middleS(index)));
      const since = before.get(index) ?? (hasCome ? nowMs : undefined);
      if (since !== undefined) this.inSight.set(index, since);
    }
  }

  private drawnIn(scene: Scene): Drawn | null {
    const { view, target, covered } = scene;
    const key = segmentKey(view.id, target);
    const before = this.state.drawn?.key === key ? this.state.drawn : null;
    // A pinned item that has been seen stays the target while the reader looks around it.
    if (this.pinned && before) return before;
    if (!showsTarget(scene)) return null;
    const { first, length } = before?.covered ?? {};
    if (before && first === covered?.first && length === covered?.length) return before;
    const since = before?.since ?? performance.now();
    const [inSightSince, isGap] = [this.inSight.get(target) ?? since, isInGap(scene.gaps, target)];
    return { recording: view.id, index: target, key, covered, since, inSightSince, isGap };
  }

  private fetchAhead(): void {
    const { view, settings, givesWay } = this.state;
    if (!view || !this.position || !this.isComplete || this.resting || givesWay) return;
    for (const place of this.ahead) this.sources.prepare(place, settings, "ahead");
    const near = around(this.centreS, 3 * settings.pageS);
    this.sources.blocksIn(view, settings, near, "ahead");
    const { before, after } = this.scene?.neighbours ?? {};
    if (before && near.fromS < 0)
      this.sources.prepare({ recording: before.id, index: before.segments - 1 }, settings, "ahead");
    if (after && near.toS > view.segments * SEGMENT_S)
      this.sources.prepare({ recording: after.id, index: 0 }, settings, "ahead");
  }

  private update(changes: Partial<ViewerState>): void {
    const fields = Object.keys(changes) as (keyof ViewerState)[];
    if (fields.every((field) => changes[field] === this.state[field])) return;
    this.state = { ...this.state, ...changes };
    for (const listener of this.listeners) listener();
  }
}

function pastEnd({ id, segments }: RecordingView): string {
  return `That segment is past the end of its recording, whose last is ${segmentKey(id, segments - 1)}.`;
}
