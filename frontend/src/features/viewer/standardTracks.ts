import { formatDuration } from "../../shell/format";
import { classColour, classTitle } from "../classes/classes";
import * as colours from "./colours";
import type { Tracks } from "./Sources";
import { type Box, Surface, TimeAxis } from "./Surface";
import { type LabelRun, openTileAt, type Scene } from "./scene";
import type { Track } from "./Track";
import { around, extentOf, holds, middleS, SEGMENT_S, segmentAt, stretchAt } from "./time";

const LEAST_CAPTION_PX = 90;
const LEAST_MARK_PX = 2;
const STRETCH_SHADES = ["#adb5bd", "#dee2e6"];

export const STRETCHES: Track = {
  name: "Stretches",
  heightPx: 11,
  blinded: false,
  draw: drawStretches,
  describe({ view }, timeS) {
    const { length } = stretchAt(view.stretch_starts, view.segments, segmentAt(timeS));
    return [`In a stretch of ${formatDuration(length * SEGMENT_S)}`];
  },
};

export const MODEL: Track = {
  name: "Model",
  heightPx: 20,
  blinded: true,
  showsPrediction: (scene, index) => percentsAt(scene, index) !== null,
  draw(surface, axis, box, scene) {
    for (const tile of scene.tracks) drawProbabilities(surface, axis, box, tile);
  },
  describe(scene, timeS) {
    const tile = openTileAt(scene, segmentAt(timeS));
    const percents = percentsAt(scene, segmentAt(timeS));
    if (!tile || !percents) return tile?.uncovered ? ["Model: not covered"] : [];
    const most = Math.max(...percents);
    return [`Model: ${classTitle(tile.classes[percents.indexOf(most)] as string)} ${most}%`];
  },
};

export const YOURS = labelTrack("Yours", false, ({ own }) => own);

export const CONSENSUS = labelTrack("Consensus", true, ({ tracks }) =>
  seizuresLast(tracks.flatMap((tile) => tile.consensus)),
);

/** The file's own notes, and raters' flags. */
export const NOTES: Track = {
  name: "Notes",
  heightPx: 11,
  blinded: true,
  draw(surface, axis, box, scene) {
    for (const { extent, colour } of remarksIn(scene)) {
      drawMark(surface, colour, axis.across(extent, box));
    }
  },
  describe: (scene, timeS, reachS) =>
    remarksIn(scene)
      .filter(({ extent }) => extent.fromS - reachS <= timeS && timeS <= extent.toS + reachS)
      .map(({ words }) => words),
};

function remarksIn({ tracks }: Scene) {
  return tracks.flatMap(({ notes, flags }) => [
    ...notes.map(({ onset_s, duration_s, text }) => ({
      extent: { fromS: onset_s, toS: onset_s + (duration_s ?? 0) },
      colour: colours.NOTE,
      words: `Note: ${text}`,
    })),
    ...flags.map(({ index, rater, comment }) => ({
      extent: around(middleS(index), SEGMENT_S),
      colour: colours.FLAG,
      words: `Flagged by ${rater}: ${comment}`,
    })),
  ]);
}

/** Where runs overlap, the later one is on top. */
function labelTrack(name: string, blinded: boolean, runsIn: (scene: Scene) => LabelRun[]): Track {
  return {
    name,
    heightPx: 11,
    blinded,
    draw(surface, axis, box, scene) {
      for (const run of runsIn(scene)) {
        drawMark(surface, classColour(run.label), axis.across(extentOf(run), box));
      }
    },
    describe(scene, timeS) {
      const found = runsIn(scene).findLast((run) => holds(run, segmentAt(timeS)));
      return found ? [`${name}: ${classTitle(found.label)}`] : [];
    },
  };
}

function drawMark(surface: Surface, colour: string, box: Box): void {
  surface.fill(colour, { ...box, width: Math.max(box.width, LEAST_MARK_PX) });
}

function percentsAt(scene: Scene, index: number): number[] | null {
  const tile = openTileAt(scene, index);
  return tile?.percents[Math.floor((index - tile.first) / tile.column_segments)] ?? null;
}

/** Where labels share a pixel, the seizure is the one to keep in sight. */
function seizuresLast(runs: LabelRun[]): LabelRun[] {
  const rank = ({ label }: LabelRun) => Number(label.toLowerCase() === "seizure");
  return runs.toSorted((a, b) => rank(a) - rank(b));
}

function drawStretches(surface: Surface, axis: TimeAxis, box: Box, { view, target }: Scene): void {
  const starts = view.stretch_starts;
  const from = starts.findLastIndex((first) => first * SEGMENT_S <= axis.extent.fromS);
  const stop = starts.findLastIndex((first) => first * SEGMENT_S < axis.extent.toS) + 1;
  if (stop - from > box.width / 2) surface.fill(colours.WITHHELD, box);
  else {
    for (let at = from; at < stop; at++) {
      const first = starts[at] as number;
      const run = { first, length: (starts[at + 1] ?? view.segments) - first };
      surface.fill(STRETCH_SHADES[at % 2] as string, axis.across(extentOf(run), box));
    }
  }
  const current = stretchAt(starts, view.segments, target);
  surface.fill("#495057", axis.across(extentOf(current), box));
}

/** A tile has thousands of bars, so they are drawn once and then only moved. */
const pictures = new WeakMap<Tracks, { recipe: string; picture: HTMLCanvasElement }>();

function drawProbabilities(surface: Surface, axis: TimeAxis, box: Box, tile: Tracks): void {
  const { left, top, width, height } = axis.across(extentOf(tile), box);
  const recipe = [width.toFixed(2), surface.density].join();
  const known = pictures.get(tile);
  const picture =
    known?.recipe === recipe ? known.picture : paintProbabilities(tile, width, height);
  pictures.set(tile, { recipe, picture });
  const size = [picture.width / surface.density, picture.height / surface.density] as const;
  surface.context.drawImage(picture, surface.snap(left), surface.snap(top), ...size);
}

function captionUncovered(surface: Surface, axis: TimeAxis, box: Box, tile: Tracks): void {
  const stop = tile.first + tile.length;
  const covered = tile.percents.flatMap((percents, column) =>
    percents ? [tile.first + column * tile.column_segments] : [],
  );
  let first = tile.first;
  for (const next of [...covered, stop]) {
    const gap = axis.across(extentOf({ first, length: Math.max(next - first, 0) }), box);
    if (gap.width >= LEAST_CAPTION_PX) surface.caption("Not covered", gap);
    first = next + tile.column_segments;
  }
}

/** Stacked bars, with the first class, seizure, at the bottom. */
function paintProbabilities(tile: Tracks, widthPx: number, heightPx: number): HTMLCanvasElement {
  const picture = document.createElement("canvas");
  const surface = new Surface(picture);
  const box = { left: 0, top: 0, width: widthPx, height: heightPx };
  const axis = new TimeAxis(box, extentOf(tile));
  surface.resize(Math.ceil(widthPx), heightPx);
  surface.clear();
  surface.fill(colours.VACANT, box);
  if (tile.uncovered) captionUncovered(surface, axis, box, tile);
  const fills = tile.classes.map(classColour);
  const columns = tile.percents.flatMap((percents, column) => {
    const first = tile.first + column * tile.column_segments;
    const length = Math.min(tile.column_segments, tile.first + tile.length - first);
    return percents ? [{ ...axis.across(extentOf({ first, length }), box), percents }] : [];
  });
  // Columns may share a pixel, so the likeliest seizures go on top.
  columns.sort((a, b) => (a.percents[0] as number) - (b.percents[0] as number));
  for (const { left, width, percents } of columns) {
    let top = box.top + box.height;
    percents.forEach((percent, position) => {
      const height = (box.height * percent) / 100;
      top -= height;
      if (height >= 0.5) surface.fill(fills[position] as string, { left, top, width, height });
    });
  }
  return picture;
}
