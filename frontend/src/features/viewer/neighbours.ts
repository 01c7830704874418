import type { Schemas } from "../../api/client";
import type { Page, Sources } from "./Sources";
import type { ViewSettings } from "./settings";
import { type Montage, montageOf, type RecordingView } from "./signal";
import { type Extent, overlaps, RATE_HZ, SEGMENT_S } from "./time";

/** Files this near each other are one recording to the reader, on any screen. */
const ADJOINING_S = 30;

export type Neighbour = Schemas["AdjacentFile"];

/** The patient's files that panning leads into. */
export interface Neighbours {
  before: Neighbour | null;
  after: Neighbour | null;
}

/** In the seconds of the recording in view. */
export function extentOfNeighbour({ offset_s, segments }: Neighbour): Extent {
  return { fromS: offset_s, toS: offset_s + segments * SEGMENT_S };
}

export function neighboursOf(view: RecordingView, overGaps: boolean): Neighbours {
  const near = { fromS: -ADJOINING_S, toS: view.segments * SEGMENT_S + ADJOINING_S };
  const reached = (file: Neighbour | null) =>
    file && (overGaps || overlaps(extentOfNeighbour(file), near)) ? file : null;
  return { before: reached(view.before), after: reached(view.after) };
}

/**
 * Adds to a page what its neighbours hold past either end. A row is filled only from the row of
 * the same name, since the next file may have other electrodes.
 */
export function joinNeighbours(
  page: Page,
  sources: Sources,
  shown: { view: RecordingView; montage: Montage; settings: ViewSettings; pageExtent: Extent },
  { before, after }: Neighbours,
): void {
  const { view, montage, settings, pageExtent } = shown;
  // A file's last segment is often a partial one, whose rest is in the next.
  const sides: [Neighbour | null, Extent][] = [
    [before, { fromS: -Infinity, toS: 0 }],
    [after, { fromS: (view.segments - 1) * SEGMENT_S, toS: Infinity }],
  ];
  for (const [file, side] of sides) {
    const part = file && common(side, pageExtent, extentOfNeighbour(file));
    if (!file || !part) continue;
    const { value: other, error } = sources.view(file.id, "now");
    if (!other) {
      (error ? page.unavailable : page.awaited).push(part);
      continue;
    }
    const theirs = montageOf(other, montage.name);
    const own = { fromS: part.fromS - file.offset_s, toS: part.toS - file.offset_s };
    const joined = sources.page(other, { recording: file.id, index: 0 }, theirs, settings, own);
    if (joined.awaited.length > 0) (joined.error ? page.unavailable : page.awaited).push(part);
    if (theirs.name !== montage.name) continue;
    const names = theirs.groups.flat().map(({ name }) => name);
    const shift =
      joined.signal.firstSample + Math.round(file.offset_s * RATE_HZ) - page.signal.firstSample;
    const stop = side.toS * RATE_HZ - page.signal.firstSample;
    montage.groups.flat().forEach(({ name }, position) => {
      const row = page.signal.rows[position] as Float32Array;
      joined.signal.rows[names.indexOf(name)]?.forEach((value, at) => {
        if (at + shift < stop && Number.isNaN(row[at + shift])) row[at + shift] = value;
      });
    });
  }
}

function common(...extents: Extent[]): Extent | null {
  const fromS = Math.max(...extents.map((each) => each.fromS));
  const toS = Math.min(...extents.map((each) => each.toS));
  return fromS < toS ? { fromS, toS } : null;
}
