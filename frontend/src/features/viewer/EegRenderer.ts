import { classColour, classTitle } from "../classes/classes";
import { clockS, clockTicks, formatClock } from "./clock";
import * as colours from "./colours";
import { type EegLayout, eegLayout, heartScaleUv, roundDown, scaleBar } from "./eegGeometry";
import { extentOfNeighbour } from "./neighbours";
import { type Box, Surface, TimeAxis } from "./Surface";
import type { LabelRun, Scene } from "./scene";
import { formatMicrovolts, gainUv } from "./settings";
import { peakToPeakUv } from "./signal";
import { TraceLayer } from "./TraceLayer";
import {
  around,
  type Extent,
  extentOf,
  isIn,
  middleS,
  overlaps,
  SEGMENT_S,
  WINDOW_S,
} from "./time";

const TIME_LABEL_PX = 64;
const LETTER_PX = 6;

export class EegRenderer {
  readonly surface: Surface;
  /** The axis of the last frame, by which a pointer's place becomes a time. */
  axis: TimeAxis | null = null;
  private heartUv = 1000;
  private readonly traces = new TraceLayer();

  constructor(canvas: HTMLCanvasElement) {
    this.surface = new Surface(canvas);
  }

  draw(scene: Scene | null): void {
    const { surface } = this;
    surface.clear();
    surface.setBusy(!scene || scene.page.awaited.length > 0);
    this.axis = null;
    if (!scene) return;
    const layout = eegLayout(surface.width, surface.height, scene.montage.groups);
    const axis = new TimeAxis(layout.plot, scene.pageExtent);
    this.axis = axis;
    this.fitHeart(scene, layout);
    const scales = {
      gainUv: gainUv(scene.settings.gainStep),
      heartUv: this.heartUv,
      centred: scene.settings.band === "none",
      hiddenRows: scene.hiddenRows,
    };
    // The top row's large waves may use the margin too.
    const plot = { ...layout.plot, top: 0, height: layout.plot.top + layout.plot.height };
    const vacancies = vacanciesOf(axis, scene);
    const labels = scene.own.filter((run) => overlaps(extentOf(run), axis.extent));
    surface.within(plot, () => {
      drawGround(surface, axis, scene);
      for (const { box } of vacancies) surface.fill(colours.VACANT, box);
      tintLabels(surface, axis, labels);
    });
    this.traces.draw(surface, axis, { ...layout, plot }, scene.page.signal, scales);
    for (const { box, words } of vacancies)
      if (box.width >= LETTER_PX * words.length) surface.caption(words, box);
    nameLabels(surface, axis, labels);
    surface.within(plot, () => drawNotes(surface, axis, scene));
    surface.within(plot, () => drawJoins(surface, axis, scene));
    drawClock(surface, axis, scene);
    this.drawScaleBars(layout, axis, scales.gainUv);
  }

  private fitHeart({ page }: Scene, { rows }: EegLayout): void {
    const samples = page.signal.rows[rows.findIndex(({ side }) => side === "heart")];
    const heightUv = samples ? peakToPeakUv(samples) : null;
    if (heightUv !== null) this.heartUv = heartScaleUv(this.heartUv, heightUv);
  }

  private drawScaleBars(layout: EegLayout, axis: TimeAxis, rowUv: number): void {
    const { surface } = this;
    const { left, top, height } = scaleBar(layout, rowUv);
    surface.fill(colours.INK, { left, top, width: 2, height });
    const second = { left: left + 2 - axis.pxPerS, width: axis.pxPerS };
    surface.fill(colours.INK, { ...second, top: top + height - 2, height: 2 });
    surface.text("1 s", second.left - 4, top + height - 2, "right", colours.INK);
    const heart = layout.rows.find(({ side }) => side === "heart");
    if (!heart) return;
    const barUv = roundDown(this.heartUv);
    const barPx = (layout.rowPx * barUv) / this.heartUv;
    const { heart: colour } = colours.SIDE_COLOURS;
    surface.fill(colour, { left, top: heart.y - barPx / 2, width: 2, height: barPx });
    surface.text(formatMicrovolts(barUv), left + 5, heart.y, "left", colour);
  }
}

function drawGround(surface: Surface, axis: TimeAxis, scene: Scene): void {
  const { plot, extent } = axis;
  const tint = (colour: string, part: Extent) => surface.fill(colour, axis.across(part, plot));
  const targetS = middleS(scene.target);
  tint(colours.WINDOW_TINT, around(targetS, WINDOW_S));
  const { covered } = scene;
  const coversMore = covered && (covered.length > 1 || covered.first !== scene.target);
  if (coversMore) tint(colours.COVERED_TINT, extentOf(covered));
  if (!coversMore || isIn(extentOf(covered), targetS)) {
    tint(colours.SEGMENT_TINT, around(targetS, SEGMENT_S));
  }
  for (let second = Math.ceil(extent.fromS); second <= extent.toS; second++) {
    tint(colours.GRID, around(second, 0));
  }
  const edge = { ...plot, top: plot.top - 2, height: 2 };
  surface.fill(colours.WINDOW, axis.across(around(targetS, WINDOW_S), edge));
  if (coversMore) surface.fill(colours.COVERED, axis.across(extentOf(covered), edge));
}

/** The parts of the page with nothing to draw, and why. */
function vacanciesOf(axis: TimeAxis, scene: Scene): { box: Box; words: string }[] {
  const { view, page, gaps } = scene;
  const { before, after } = scene.neighbours;
  const lacking = page.error ? "Not available" : "Loading…";
  return [
    ...page.awaited.map((part) => ({ ...part, words: lacking })),
    ...gaps.map((part) => ({ ...part, words: "Gap: no signal" })),
    ...page.unavailable.map((part) => ({ ...part, words: "Not available" })),
    {
      fromS: before ? extentOfNeighbour(before).toS : -Infinity,
      toS: 0,
      words: before ? "A gap. Pan back for the file before" : "Start of recording",
    },
    {
      fromS: view.segments * SEGMENT_S,
      toS: after?.offset_s ?? Infinity,
      words: after ? "A gap. Pan on for the next file" : "End of recording",
    },
  ].flatMap((part) => {
    const box = axis.visible(part, axis.plot);
    return box ? { box, words: part.words } : [];
  });
}

/** The reader's own labels go above the segments that they are on. */
function labelBox(axis: TimeAxis, part: Extent): Box | null {
  return axis.visible(part, { ...axis.plot, top: 1, height: axis.plot.top - 4 });
}

function tintLabels(surface: Surface, axis: TimeAxis, runs: LabelRun[]): void {
  for (const run of runs) {
    const box = labelBox(axis, extentOf(run)) as Box;
    surface.fill(colours.PAPER, box);
    surface.fill(`${classColour(run.label)}55`, { ...box, width: box.width - 1 });
    surface.fill(classColour(run.label), { ...box, width: 3 });
  }
}

/** A name stops where a later label covers its own. */
function nameLabels(surface: Surface, axis: TimeAxis, runs: LabelRun[]): void {
  runs.forEach((run, position) => {
    const own = extentOf(run);
    const later = runs.slice(position + 1).map(extentOf);
    const starts = later.filter((other) => overlaps(own, other)).map(({ fromS }) => fromS);
    const box = labelBox(axis, { ...own, toS: Math.min(own.toS, ...starts) });
    if (!box) return;
    const y = box.top + box.height / 2;
    surface.within(box, () =>
      surface.text(classTitle(run.label), box.left + 7, y, "left", colours.INK),
    );
  });
}

/** Where the page runs on into another file, whose amplifier or electrodes may differ. */
function drawJoins(surface: Surface, axis: TimeAxis, { view, neighbours }: Scene): void {
  const { before, after } = neighbours;
  const endS = view.segments * SEGMENT_S;
  const isPartial = after && after.offset_s > endS - SEGMENT_S;
  const joinsS = [
    ...(before && extentOfNeighbour(before).toS >= 0 ? [0] : []),
    ...(after && after.offset_s <= endS ? [isPartial ? after.offset_s : endS] : []),
  ];
  for (const timeS of joinsS.filter((at) => isIn(axis.extent, at))) {
    surface.fill(colours.FAINT_INK, axis.across(around(timeS, 0), axis.plot));
    surface.text("New file", axis.x(timeS) + 4, axis.plot.top + axis.plot.height - 7, "left");
  }
}

function drawClock(surface: Surface, axis: TimeAxis, { view, neighbours }: Scene): void {
  const { plot } = axis;
  const startS = clockS(view.start);
  const y = plot.top + plot.height;
  // Counted in the recording's own seconds, so that each label stands under a line.
  const { timesS } = clockTicks(Math.floor(startS), axis.extent, TIME_LABEL_PX / axis.pxPerS);
  surface.fill(colours.GRID, { ...plot, top: y, height: 0 });
  const others = [neighbours.before, neighbours.after].flatMap((file) => file ?? []);
  const isRecorded = (at: number) =>
    (at >= 0 && at <= view.segments * SEGMENT_S) ||
    others.some((file) => isIn(extentOfNeighbour(file), at));
  for (const timeS of timesS.filter(isRecorded)) {
    surface.fill(colours.FAINT_INK, { left: axis.x(timeS), top: y, width: 0, height: 4 });
    surface.text(formatClock(startS + timeS).time, axis.x(timeS), y + 12, "center");
  }
}

function drawNotes(surface: Surface, axis: TimeAxis, { tracks }: Scene): void {
  const notes = tracks.flatMap((tile) => [
    ...tile.notes
      .filter((note) => isIn(extentOf(tile), note.onset_s))
      .map(({ onset_s, text }) => ({ timeS: onset_s, text, colour: colours.NOTE })),
    ...tile.flags.map(({ index, comment }) => ({
      timeS: index * SEGMENT_S,
      text: `Flag${comment && `: ${comment}`}`,
      colour: colours.FLAG,
    })),
  ]);
  const shown = notes.filter(({ timeS }) => isIn(axis.extent, timeS));
  shown.forEach(({ timeS, text, colour }, position) => {
    const top = axis.plot.top + 13 * (position % 3);
    surface.fill(colour, { left: axis.x(timeS), top, width: 1, height: 14 });
    const words = text.length > 60 ? `${text.slice(0, 60)}…` : text;
    surface.text(words, axis.x(timeS) + 4, top + 7, "left", colour);
  });
}
