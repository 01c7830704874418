import type { Schemas } from "../../api/client";
import type { Coverage } from "./interval";
import type { Neighbours } from "./neighbours";
import type { Position } from "./Position";
import type { Page, Sources, Tracks } from "./Sources";
import type { ViewSettings } from "./settings";
import { type Montage, montageOf, type RecordingView } from "./signal";
import { spanShown, type Tile } from "./spectrogramGeometry";
import type { Track } from "./Track";
import { around, type Extent, holds, middleS, overlaps, type Run, WINDOW_S } from "./time";

export const WIDEST_UNPOOLED_MINUTES = 60;

export type LabelRun = Schemas["LabelRun"];

/** What has arrived of the signal around a position. */
export interface Content {
  view: RecordingView;
  montage: Montage;
  settings: ViewSettings;
  target: number;
  pageExtent: Extent;
  page: Page;
  spanExtent: Extent;
  tiles: Tile[];
  awaitsTiles: boolean;
  tracks: Tracks[];
  error?: Error;
}

/** Everything in one frame. */
export interface Scene extends Content {
  neighbours: Neighbours;
  /** The reader's labels, with those that the server does not have yet last. */
  own: LabelRun[];
  /** What a label would cover. An interval may reach past either end of the recording. */
  covered: Run | null;
  /** Where on the page no signal was recorded. */
  gaps: Extent[];
  /** `covered`, file by file. */
  coverage: Coverage[];
  hiddenRows: string[];
  /** The tracks that have room under the spectrogram. */
  shownTracks: Track[];
}

export function contentAt(
  sources: Sources,
  view: RecordingView,
  position: Position,
  settings: ViewSettings,
  givesWay = false,
): Content {
  const montage = montageOf(view, settings.montage);
  const pageExtent = around(position.centreS, settings.pageS);
  const page = sources.page(view, position.opened, montage, settings, pageExtent);
  const span = spanShown(view.segments, settings.spanMinutes);
  const spanExtent = position.span(view.segments, span.seconds);
  const tiles = sources.spectrogram(view, span.minutes, spanExtent, "now");
  const awaitsTiles = tiles.some(({ value, error }) => !value && !error);
  // The tracks would share the server's time with the signal, which the reader wants first.
  const isSignalDue = givesWay || awaitsTiles || (page.awaited.length > 0 && !page.error);
  const tracks = sources.tracks(view, span.minutes, spanExtent, isSignalDue ? "not yet" : "now");
  return {
    view,
    montage,
    settings,
    target: position.target,
    pageExtent,
    page,
    spanExtent,
    tiles: tiles.flatMap(({ value }) => value ?? []),
    awaitsTiles,
    tracks: tracks.flatMap(({ value }) => value ?? []),
    error: page.error ?? [...tiles, ...tracks].find(({ value, error }) => error && !value)?.error,
  };
}

export function isOnPage({ target, pageExtent }: Content): boolean {
  return pageExtent.fromS < middleS(target) && middleS(target) < pageExtent.toS;
}

/** The target is on the page, and none of its window is still on its way. */
export function showsTarget(content: Content): boolean {
  const judged = around(middleS(content.target), WINDOW_S);
  return isOnPage(content) && !content.page.awaited.some((part) => overlaps(part, judged));
}

/** The tile of the tracks that holds a segment, unless a blind round withholds it there. */
export function openTileAt({ tracks }: Content, index: number): Tracks | undefined {
  const tile = tracks.find((run) => holds(run, index));
  return tile?.withheld.some((run) => holds(run, index)) ? undefined : tile;
}
