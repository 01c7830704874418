import { clockS, clockTicks, formatClock, formatDay } from "./clock";
import * as colours from "./colours";
import { imageOf, OPAQUE } from "./pixels";
import { type Box, Surface, TimeAxis } from "./Surface";
import type { Scene } from "./scene";
import type { ViewSettings } from "./settings";
import {
  binAt,
  CHAINS,
  FREQUENCIES,
  frequencyY,
  hasSignal,
  levelDb,
  poolColumns,
  type SpectrogramLayout,
  spectrogramLayout,
  type Tile,
} from "./spectrogramGeometry";
import type { Track } from "./Track";
import { extentOf, holds, middleS, segmentAt } from "./time";

const TIME_LABEL_PX = 58;
const LEAST_CURSOR_PX = 6;
const POINTER_REACH_PX = 4;

export class SpectrogramRenderer {
  readonly surface: Surface;
  /** The axis of the last frame, by which a pointer's place becomes a time. */
  axis: TimeAxis | null = null;
  private scene: Scene | null = null;
  /** Those of the last scene, so that the strips keep still while the next one loads. */
  private tracks: Track[] = [];
  /** A tile's four strips, one below another, at the screen's own resolution. */
  private pictures = new Map<Tile, { recipe: string; picture: ImageData }>();

  constructor(canvas: HTMLCanvasElement) {
    this.surface = new Surface(canvas);
  }

  draw(scene: Scene | null): void {
    const { surface } = this;
    this.tracks = scene?.shownTracks ?? this.tracks;
    const layout = spectrogramLayout(surface.width, surface.height, this.tracks);
    const axis =
      scene && layout.plot.width > 0 ? new TimeAxis(layout.plot, scene.spanExtent) : null;
    [this.axis, this.scene] = [axis, scene];
    surface.clear();
    surface.setBusy(!scene || scene.awaitsTiles || scene.coverage.some(({ tiles }) => !tiles));
    drawFrame(surface, layout);
    if (!scene || !axis) return;
    this.pictures = new Map([...this.pictures].filter(([tile]) => scene.tiles.includes(tile)));
    drawClock(surface, axis, layout.axisY, clockS(scene.view.start));
    for (const tile of scene.tiles) this.drawTile(tile, axis, layout.strips, scene.settings);
    layout.strips.forEach((strip, chain) => {
      const isKnown = !scene.awaitsTiles && !scene.error;
      if (isKnown && !scene.tiles.some((tile) => hasSignal(tile, chain))) {
        // Off centre, where the cursor most often is.
        surface.caption("No signal", { ...strip, width: strip.width / 2 });
      }
    });
    surface.within({ ...layout.plot, top: 0, height: surface.height }, () =>
      drawTracks(surface, axis, layout, scene),
    );
    drawCursor(surface, axis, layout, scene);
  }

  /** In words, what the last frame holds at a pointer's place. */
  describe(x: number): string[] {
    const { scene, axis } = this;
    if (!scene || !axis || x < axis.plot.left) return [];
    const timeS = axis.timeS(x);
    const index = segmentAt(timeS);
    if (index < 0 || index >= scene.view.segments) return [];
    const { date, time } = formatClock(clockS(scene.view.start) + timeS);
    const isWithheld = scene.tracks.some((tile) => tile.withheld.some((run) => holds(run, index)));
    return [
      `${date} ${time}`,
      ...(isWithheld ? ["Withheld: near an item of a blind round"] : []),
      ...this.tracks
        .filter(({ blinded }) => !(blinded && isWithheld))
        .flatMap((track) => track.describe(scene, timeS, POINTER_REACH_PX / axis.pxPerS)),
    ];
  }

  private drawTile(tile: Tile, axis: TimeAxis, strips: Box[], settings: ViewSettings): void {
    const { context, density } = this.surface;
    const { left, width, height } = axis.across(extentOf(tile), strips[0] as Box);
    const [widthPx, stripPx] = [Math.ceil(width * density - 1e-6), Math.round(height * density)];
    if (widthPx < 1) return;
    const recipe = [widthPx, stripPx, settings.lowDb, settings.highDb].join();
    const known = this.pictures.get(tile);
    const picture =
      known?.recipe === recipe ? known.picture : paint(tile, widthPx, stripPx, settings);
    this.pictures.set(tile, { recipe, picture });
    // Copied pixels take no notice of a clip.
    const x = Math.round(left * density);
    const from = Math.max(Math.round(axis.plot.left * density) - x, 0);
    const stop = Math.min(Math.round((axis.plot.left + axis.plot.width) * density) - x, widthPx);
    if (stop <= from) return;
    strips.forEach(({ top }, chain) => {
      const y = Math.round(top * density) - chain * stripPx;
      context.putImageData(picture, x, y, from, chain * stripPx, stop - from, stripPx);
    });
  }
}

function paint(tile: Tile, widthPx: number, stripPx: number, settings: ViewSettings): ImageData {
  const levels = poolColumns(tile, widthPx);
  const palette = paletteOf(settings);
  const pixels = new Int32Array(widthPx * CHAINS.length * stripPx);
  for (let y = 0; y < CHAINS.length * stripPx; y++) {
    const bin = binAt(y % stripPx, stripPx);
    const below = Math.min(Math.floor(bin), FREQUENCIES - 2);
    const first = (Math.floor(y / stripPx) * FREQUENCIES + below) * widthPx;
    const row = pixels.subarray(y * widthPx, (y + 1) * widthPx);
    paintRow(row, levels.subarray(first), Math.round(OPAQUE * (bin - below)), palette);
  }
  return imageOf(pixels, widthPx);
}

/** A row of pixels that lies `share` of the way from the first row of `levels` to the second. */
function paintRow(row: Int32Array, levels: Uint8Array, share: number, palette: Int32Array): void {
  const width = row.length;
  for (let x = 0; x < width; x++) {
    const low = levels[x] as number;
    const rise = ((levels[width + x] as number) - low) * share;
    row[x] = palette[low + ((rise + OPAQUE / 2) >> 8)] as number;
  }
}

/** A pixel for each level. No signal is bare paper. */
export function paletteOf({ lowDb, highDb }: Pick<ViewSettings, "lowDb" | "highDb">): Int32Array {
  const bytes = new Uint8Array(4 * 256).fill(255);
  for (let level = 1; level < 256; level++) {
    bytes.set(colours.rainbow((levelDb(level) - lowDb) / (highDb - lowDb)), 4 * level);
  }
  return new Int32Array(bytes.buffer);
}

function drawFrame(surface: Surface, { plot, strips, tracks }: SpectrogramLayout): void {
  strips.forEach((strip, chain) => {
    const colour = colours.SIDE_COLOURS[chain % 2 === 0 ? "left" : "right"];
    surface.fill(colours.VACANT, strip);
    surface.text(CHAINS[chain] as string, 8, strip.top + strip.height / 2, "left", colour, 13);
    for (const hz of strip.height < 60 ? [10, 20] : [5, 10, 15, 20]) {
      const y = frequencyY(strip, hz);
      surface.fill(colours.FAINT_INK, { left: plot.left - 3, top: y, width: 3, height: 0 });
      surface.text(hz === 20 ? "20 Hz" : `${hz}`, plot.left - 5, y, "right", colours.FAINT_INK, 10);
    }
  });
  for (const [{ name }, box] of tracks) {
    surface.fill(colours.VACANT, box);
    surface.text(name, plot.left - 4, box.top + box.height / 2, "right", colours.FAINT_INK, 10);
  }
}

function drawTracks(surface: Surface, axis: TimeAxis, layout: SpectrogramLayout, scene: Scene) {
  for (const [track, box] of layout.tracks) track.draw(surface, axis, box, scene);
  const blinded = layout.tracks.filter(([track]) => track.blinded).map(([, box]) => box);
  for (const run of scene.tracks.flatMap((tile) => tile.withheld)) {
    for (const box of blinded) surface.fill(colours.WITHHELD, axis.across(extentOf(run), box));
    const part = blinded[0] && axis.visible(extentOf(run), blinded[0]);
    if (part && part.width > 70) surface.caption("Withheld", part, colours.INK);
  }
}

function drawClock(surface: Surface, axis: TimeAxis, y: number, startS: number): void {
  const { stepS, timesS } = clockTicks(startS, axis.extent, TIME_LABEL_PX / axis.pxPerS);
  for (const timeS of timesS) {
    const nowS = Math.round(startS + timeS);
    const { time } = formatClock(nowS);
    const minute = time === "00:00:00" && stepS >= 3600 ? formatDay(nowS) : time.slice(0, 5);
    const x = axis.x(timeS);
    surface.fill(colours.FAINT_INK, { left: x, top: y, width: 0, height: 4 });
    if (x > surface.width - 22) continue;
    surface.text(stepS < 60 ? time : minute, x, y + 11, "center", colours.FAINT_INK, 10);
  }
}

/** A bracket around the page, which hides nothing of what the page shows. */
function drawCursor(surface: Surface, axis: TimeAxis, layout: SpectrogramLayout, scene: Scene) {
  const { plot, axisY } = layout;
  const strips = { ...plot, height: axisY - plot.top };
  const page = axis.across(scene.pageExtent, strips);
  const halfPx = Math.max(page.width, LEAST_CURSOR_PX) / 2;
  const centreX = page.left + page.width / 2;
  surface.within({ ...strips, top: 0, height: axisY }, () => {
    if (scene.covered) {
      const band = axis.across(extentOf(scene.covered), { ...plot, top: plot.top - 4, height: 3 });
      surface.fill(colours.COVERED, band);
    }
    for (const side of [-1, 1]) {
      surface.fill(colours.PAPER, {
        ...strips,
        left: centreX + side * (halfPx + 0.5) - 0.5,
        width: 1,
      });
      surface.fill(colours.INK, {
        ...strips,
        left: centreX + side * (halfPx + 1.5) - 0.5,
        width: 1,
      });
    }
  });
  const x = axis.x(middleS(scene.target));
  if (x < plot.left || x > plot.left + plot.width) return;
  surface.context.fillStyle = colours.INK;
  surface.context.fill(new Path2D(`M${x} ${plot.top} l-4 -7 h8 z`));
}
