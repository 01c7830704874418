import { withoutGaps } from "./gaps";
import { extentOfNeighbour } from "./neighbours";
import type { Sources } from "./Sources";
import { type Content, WIDEST_UNPOOLED_MINUTES } from "./scene";
import type { RecordingView } from "./signal";
import type { Tile } from "./spectrogramGeometry";
import {
  type Extent,
  extentOf,
  isIn,
  MOST_INTERVAL_SEGMENTS,
  overlaps,
  type Place,
  patientOf,
  type Run,
  SEGMENT_S,
} from "./time";

/** The first and the last segment of an interval, which may be in different files of a patient. */
export interface Edges {
  start: Place | null;
  end: Place | null;
}

export const NO_EDGES: Edges = { start: null, end: null };

/** A run in a named file. */
export interface FileRun extends Run {
  recording: string;
  revision: string;
}

/** A file of an interval, with the seconds from the first one's start to its own. */
interface Link {
  view: RecordingView;
  offsetS: number;
}

/** The edges as the files have them. */
export interface LaidInterval extends Edges {
  /** What lies between them, or the one edge that is set. */
  parts: (Link & { run: Run })[];
  /** Why it cannot take a label yet. */
  problem: string | null;
}

type Views = (recording: string) => { value?: RecordingView; error?: Error };

const isBefore = (a: Place, b: Place) =>
  a.recording === b.recording ? a.index < b.index : a.recording < b.recording;

/** The other edge goes if it is another patient's, or of a whole interval that would turn over. */
export function withEdge(edges: Edges, edge: keyof Edges, place: Place): Edges {
  const { start, end }: Edges = { ...edges, [edge]: place };
  if (!start || !end) return { start, end };
  const isReversed = isBefore(end, start);
  const isAnew = isReversed && edges.start && edges.end;
  if (isAnew || patientOf(start.recording) !== patientOf(end.recording)) {
    return { ...NO_EDGES, [edge]: place };
  }
  return isReversed ? { start: end, end: start } : { start, end };
}

/** The edge that a click at a place sets: the missing one, or the one that can go there. */
export function edgeFor({ start, end }: Edges, place: Place): keyof Edges {
  return !start || (end && isBefore(place, start)) ? "start" : "end";
}

export function layInterval(edges: Edges, views: Views): LaidInterval {
  const refuse = (problem: string, parts: LaidInterval["parts"] = []) => ({
    ...edges,
    parts,
    problem,
  });
  const only = edges.start ?? edges.end;
  if (!only) return refuse("no interval is chosen. Press I at its start");
  const [start, end] = [edges.start ?? only, edges.end ?? only];
  let links = chain(start.recording, end.recording, views);
  // Files with no date need not lie in the order of their ids.
  const isTurned = links === null;
  if (isTurned) links = chain(end.recording, start.recording, views);
  if (typeof links === "string") return refuse(links);
  const parts = links && (isTurned ? cut(links, end, start) : cut(links, start, end));
  if (!parts?.length) {
    return refuse("no run of files within 24 h joins the interval’s edges. Move one");
  }
  if (!edges.end) return refuse("the interval has no end. Press O there", parts);
  if (!edges.start) return refuse("the interval has no start. Press I there", parts);
  if (segmentsIn(parts.map(({ run }) => run)) > MOST_INTERVAL_SEGMENTS) {
    return refuse("an interval is 24 h at most. Move an edge", parts);
  }
  return { ...(isTurned ? { start: end, end: start } : edges), parts, problem: null };
}

/** From the start to the end, gaps included. */
export function lengthS({ parts }: LaidInterval): number {
  const extents = parts.map(({ run, offsetS }) => [extentOf(run), offsetS] as const);
  return (
    Math.max(...extents.map(([{ toS }, offsetS]) => offsetS + toS)) -
    Math.min(...extents.map(([{ fromS }, offsetS]) => offsetS + fromS))
  );
}

export function segmentsIn(runs: Run[]): number {
  return runs.reduce((sum, { length }) => sum + length, 0);
}

/** The files from one to another, or why they are not at hand, or null if none lead there. */
function chain(from: string, to: string, views: Views): Link[] | string | null {
  const links: Link[] = [];
  for (let [id, offsetS] = [from, 0]; ; ) {
    const { value: view, error } = views(id);
    if (!view) return `a file of the interval ${error ? "did not load" : "is on its way"}`;
    links.push({ view, offsetS });
    if (id === to) return links;
    const passedS = offsetS - (links[1]?.offsetS ?? 0);
    if (!view.after || passedS > MOST_INTERVAL_SEGMENTS * SEGMENT_S) return null;
    [id, offsetS] = [view.after.id, offsetS + view.after.offset_s];
  }
}

/** A moment that two files hold goes to the earlier, as it does on the page. */
function cut(links: Link[], start: Place, end: Place): LaidInterval["parts"] {
  const toS = (links.at(-1) as Link).offsetS + (end.index + 1) * SEGMENT_S;
  let fromS = start.index * SEGMENT_S;
  return links.flatMap(({ view, offsetS }) => {
    const first = Math.max(Math.floor((fromS - offsetS) / SEGMENT_S), 0);
    const stop = Math.min(Math.ceil((toS - offsetS) / SEGMENT_S), view.segments);
    fromS = Math.max(fromS, offsetS + view.segments * SEGMENT_S);
    return first < stop ? [{ view, offsetS, run: { first, length: stop - first } }] : [];
  });
}

/** In the segments of the file in view, past its ends if need be. Null if it is out of sight. */
export function runInSight({ parts }: LaidInterval, content: Content): Run | null {
  const { view, spanExtent, pageExtent } = content;
  const [first, last] = [parts[0], parts.at(-1)];
  const offsetOf = (id: string) => parts.find((part) => part.view.id === id)?.offsetS;
  const beside = [view.before, view.after].find(
    (file) =>
      file && offsetOf(file.id) !== undefined && overlaps(extentOfNeighbour(file), pageExtent),
  );
  const hereS = offsetOf(view.id) ?? (beside && (offsetOf(beside.id) as number) - beside.offset_s);
  if (!first || !last || typeof hereS !== "number") return null;
  const shift = ({ offsetS }: Link) => Math.round((offsetS - hereS) / SEGMENT_S);
  const from = first.run.first + shift(first);
  const run = { first: from, length: last.run.first + last.run.length + shift(last) - from };
  return [spanExtent, pageExtent].some((extent) => overlaps(extentOf(run), extent)) ? run : null;
}

/**
 * The spectrogram in which to look for gaps in a run, or null while it is on its way. A wide span's
 * column stands for several segments, and would hide a short gap and a gap's edges.
 */
export function gapTilesFor(
  sources: Sources,
  content: Content,
  view: RecordingView,
  run: Run,
): Tile[] | null {
  const extent = extentOf(run);
  const tiles = view.id === content.view.id ? content.tiles : [];
  const isWithin = ({ fromS, toS }: Extent) => fromS <= extent.fromS && extent.toS <= toS;
  const isFine = !content.awaitsTiles && tiles.every(({ columnSegments }) => columnSegments === 1);
  const isKnown =
    (isIn(content.pageExtent, extent.fromS) && isIn(content.pageExtent, extent.toS)) ||
    (isFine && isWithin(content.spanExtent));
  if (view.id === content.view.id && isKnown) return tiles;
  const fine = sources.spectrogram(view, WIDEST_UNPOOLED_MINUTES, extent, "now");
  // In an outage, labeling goes on with what is known.
  if (fine.some(({ value, error }) => !value && !error)) return null;
  return [...tiles, ...fine.flatMap(({ value }) => value ?? [])];
}

/** A run that a label would cover, with what is known of its gaps. */
export interface Coverage {
  view: RecordingView;
  run: Run;
  gaps: Extent[];
  tiles: Tile[] | null;
}

/** Null until the gaps of every part are known. */
export function labelableRuns(parts: Coverage[]): FileRun[] | null {
  if (parts.some(({ tiles }) => !tiles)) return null;
  return parts.flatMap(({ view, run, gaps, tiles }) =>
    withoutGaps(run, gaps, tiles as Tile[]).map((part) => inFile(view, part)),
  );
}

export function inFile({ id, revision }: RecordingView, run: Run): FileRun {
  return { ...run, recording: id, revision };
}
