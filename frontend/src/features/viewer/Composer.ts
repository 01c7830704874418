import { pageGaps } from "./gaps";
import { gapTilesFor, type LaidInterval, runInSight } from "./interval";
import { joinNeighbours, neighboursOf } from "./neighbours";
import type { Position } from "./Position";
import type { Sources } from "./Sources";
import { contentAt, type LabelRun, type Scene } from "./scene";
import type { ViewSettings } from "./settings";
import type { RecordingView } from "./signal";
import type { Track } from "./Track";
import { stretchAt } from "./time";

export type Scope = "segment" | "stretch" | "interval";
export type UnsentRun = LabelRun & { recording: string };

/** What the reader has chosen to see and to label. */
export interface Choices {
  settings: ViewSettings;
  scope: Scope;
  /** Set while the scope is "interval". It stays wherever the reader looks. */
  interval: LaidInterval | null;
  /** The names of the rows that the reader has put away, for this recording only. */
  hiddenRows: string[];
  /** The reader waits for some other reply, so only what the EEG page needs is asked for. */
  givesWay: boolean;
}

/** Makes each frame's scene from what the sources hold. */
export class Composer {
  private unsent: UnsentRun[] = [];
  private shownUnsent: UnsentRun[] = [];
  private shownTracks: Track[] = [];

  constructor(
    private readonly sources: Sources,
    private readonly tracks: Track[],
    private readonly crossesGaps: boolean,
  ) {}

  setUnsent(unsent: UnsentRun[]): void {
    [this.unsent, this.shownUnsent] = [unsent, [...this.shownUnsent, ...unsent]];
  }

  compose(view: RecordingView, position: Position, state: Choices): Scene {
    const content = contentAt(this.sources, view, position, state.settings, state.givesWay);
    const neighbours = neighboursOf(view, this.crossesGaps);
    joinNeighbours(content.page, this.sources, content, neighbours);
    // A delivered label stays among the unsent until the tracks that hold it have come.
    if (!state.givesWay && !this.sources.trackTiles.busy) this.shownUnsent = this.unsent;
    const unsent = this.shownUnsent.filter(({ recording }) => recording === view.id);
    const { interval } = state;
    const covered = {
      segment: { first: content.target, length: 1 },
      stretch: stretchAt(view.stretch_starts, view.segments, content.target),
      // One that has been panned out of sight must not take a label.
      interval: interval && runInSight(interval, content),
    }[state.scope];
    const gaps = pageGaps(content);
    const parts = covered ? (interval?.parts ?? [{ view, run: covered }]) : [];
    const coverage = parts.map(({ view: file, run }) => ({
      view: file,
      run,
      gaps: file.id === view.id ? gaps : [],
      tiles: interval || run.length > 1 ? gapTilesFor(this.sources, content, file, run) : [],
    }));
    const own = [...content.tracks.flatMap((tile) => tile.own), ...unsent];
    const scene = {
      ...content,
      neighbours,
      covered,
      own,
      gaps,
      coverage,
      hiddenRows: state.hiddenRows,
      shownTracks: [],
    };
    // A track that has appeared stays, so that the strips keep still.
    this.shownTracks = this.tracks.filter(
      (track) => this.shownTracks.includes(track) || (track.hasData?.(scene) ?? true),
    );
    return { ...scene, shownTracks: this.shownTracks };
  }
}
