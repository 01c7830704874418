import { formatDuration } from "../../shell/format";
import { classColour, classTitle } from "../classes/classes";
import { clockS, formatClock } from "./clock";
import * as colours from "./colours";
import type { Tracks } from "./Sources";
import { type Box, Surface, TimeAxis } from "./Surface";
import { type LabelRun, percentsAt, type Scene } from "./scene";
import type { TrackName } from "./spectrogramGeometry";
import {
  around,
  extentOf,
  holds,
  middleS,
  type Run,
  SEGMENT_S,
  segmentAt,
  stretchAt,
} from "./time";

const LEAST_MARK_PX = 2;
const POINTER_REACH_PX = 4;
const STRETCH_SHADES = ["#adb5bd", "#dee2e6"];
export const WITHHELD = "#ced4da";

export function drawTracks(
  surface: Surface,
  axis: TimeAxis,
  boxes: Record<TrackName, Box>,
  scene: Scene,
): void {
  const mark = (colour: string, box: Box) =>
    surface.fill(colour, { ...box, width: Math.max(box.width, LEAST_MARK_PX) });
  const drawLabels = (runs: LabelRun[], box: Box) => {
    for (const run of runs) mark(classColour(run.label), axis.across(extentOf(run), box));
  };
  drawStretches(surface, axis, boxes.Stretches, scene);
  drawLabels(scene.own, boxes.Yours);
  for (const tile of scene.tracks) {
    drawProbabilities(surface, axis, boxes.Model, tile);
    drawLabels(seizuresLast(tile.consensus), boxes.Consensus);
    for (const run of tile.withheld) {
      for (const box of [boxes.Model, boxes.Consensus, boxes.Notes]) {
        surface.fill(WITHHELD, axis.across(extentOf(run), box));
      }
      const part = axis.visible(extentOf(run), boxes.Model);
      if (part && part.width > 70) surface.caption("Withheld", part, colours.INK);
    }
    for (const { onset_s, duration_s } of tile.notes) {
      mark(
        colours.NOTE,
        axis.across({ fromS: onset_s, toS: onset_s + (duration_s ?? 0) }, boxes.Notes),
      );
    }
    for (const { index } of tile.flags) {
      mark(colours.FLAG, axis.across(around(middleS(index), SEGMENT_S), boxes.Notes));
    }
  }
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
  if (stop - from > box.width / 2) surface.fill(WITHHELD, box);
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

/** Stacked bars, with the first class, seizure, at the bottom. */
function paintProbabilities(tile: Tracks, widthPx: number, heightPx: number): HTMLCanvasElement {
  const picture = document.createElement("canvas");
  const surface = new Surface(picture);
  const box = { left: 0, top: 0, width: widthPx, height: heightPx };
  const axis = new TimeAxis(box, extentOf(tile));
  surface.resize(Math.ceil(widthPx), heightPx);
  surface.clear();
  surface.fill(colours.VACANT, box);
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

/** In words, what the tracks hold at a time. */
export function describeTracks(scene: Scene, axis: TimeAxis, timeS: number): string[] {
  const { view } = scene;
  const index = segmentAt(timeS);
  if (index < 0 || index >= view.segments) return [];
  const isHere = (run: Run) => holds(run, index);
  const reachS = POINTER_REACH_PX / axis.pxPerS;
  const isNear = (fromS: number, lengthS: number) =>
    fromS - reachS <= timeS && timeS <= fromS + lengthS + reachS;
  const tile = scene.tracks.find(isHere);
  const percents = percentsAt(scene, index);
  const most = Math.max(...(percents ?? []));
  const [own, agreed] = [scene.own.findLast(isHere), tile?.consensus.find(isHere)];
  const { date, time } = formatClock(clockS(view.start) + timeS);
  const stretch = stretchAt(view.stretch_starts, view.segments, index);
  return [
    `${date} ${time}, in a stretch of ${formatDuration(stretch.length * SEGMENT_S)}`,
    tile?.withheld.some(isHere) && "Withheld: near an item of a blind round",
    tile &&
      percents &&
      `Model: ${classTitle(tile.classes[percents.indexOf(most)] as string)} ${most}%`,
    own && `Yours: ${classTitle(own.label)}`,
    agreed && `Consensus: ${classTitle(agreed.label)}`,
    ...(tile?.notes ?? [])
      .filter((note) => isNear(note.onset_s, note.duration_s ?? 0))
      .map((note) => `Note: ${note.text}`),
    ...(tile?.flags ?? [])
      .filter((flag) => isNear(flag.index * SEGMENT_S, SEGMENT_S))
      .map((flag) => `Flagged by ${flag.rater}: ${flag.comment}`),
  ].filter((line) => typeof line === "string");
}
