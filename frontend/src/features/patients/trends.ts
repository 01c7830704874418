import { formatPercent } from "../../shell/format";
import * as colours from "../viewer/colours";
import { imageOf, pixelOf, WHITE } from "../viewer/pixels";
import { paletteOf } from "../viewer/SpectrogramRenderer";
import type { Box, Surface } from "../viewer/Surface";
import type { ViewSettings } from "../viewer/settings";
import { clamp, isIn } from "../viewer/time";
import type { TimelineRow } from "./Timeline";
import { TILE_COLUMNS, type TrendTile, type TrendTiles, type Value } from "./TrendTiles";

const TOP_HZ = 20;
const BINS_PER_HZ = 2;
const [LEFT, RIGHT, BOTH, DARK] = ["#3b6fd9", "#e04b4b", "#5b3a82", "#495057"].map(pixelOf) as [
  number,
  number,
  number,
  number,
];

type Limits = Pick<ViewSettings, "lowDb" | "highDb">;
/** Colours one column between two heights, from 0 at the foot to 1 at the top. */
type Pen = (from: number, to: number, pixel: number) => void;

interface Strip {
  name: string;
  colour?: string;
  heightPx: number;
  /** Lines of its scale: a height, and the words for it. */
  marks: [number, string][];
  /** From a tile to `(rows, columns)` pixels, which stay clear where nothing is known. */
  paint(tile: TrendTile, pixels: Int32Array, limits: Limits): void;
  describe?(read: (name: Value) => number): string;
}

/** For a strip that is drawn column by column. `known` says where it has anything to show. */
function byColumn(known: Value[], draw: (read: (name: Value) => number, pen: Pen) => void) {
  return (tile: TrendTile, pixels: Int32Array) => {
    const rows = pixels.length / TILE_COLUMNS;
    const rowAt = (height: number) => Math.round((1 - clamp(height, 0, 1)) * (rows - 1));
    for (let column = 0; column < TILE_COLUMNS; column++) {
      const read = (name: Value) => tile.value(name, column);
      if (known.every((name) => Number.isNaN(read(name)))) continue;
      for (let row = 0; row < rows; row++) pixels[row * TILE_COLUMNS + column] = WHITE;
      draw(read, (from, to, pixel) => {
        for (let row = rowAt(Math.max(from, to)); row <= rowAt(Math.min(from, to)); row++) {
          const at = row * TILE_COLUMNS + column;
          pixels[at] = pixels[at] === WHITE ? pixel : BOTH;
        }
      });
    }
  };
}

function spectrogram(side: number): Strip {
  return {
    name: ["Left", "Right"][side] as string,
    colour: colours.SIDE_COLOURS[side === 0 ? "left" : "right"],
    heightPx: 30,
    marks: [[1, `${TOP_HZ} Hz`]],
    paint(tile, pixels, limits) {
      const [palette, rows] = [paletteOf(limits), pixels.length / TILE_COLUMNS];
      for (let row = 0; row < rows; row++) {
        // A row may stand for two bins, and must not lose a narrow rhythm in either.
        const binAt = (height: number) => (height * TOP_HZ * BINS_PER_HZ) / rows;
        const low = Math.floor(binAt(rows - 1 - row));
        const high = Math.max(Math.floor(binAt(rows - row)) - 1, low);
        for (let column = 0; column < TILE_COLUMNS; column++) {
          const level = Math.max(tile.level(side, column, low), tile.level(side, column, high));
          if (level) pixels[row * TILE_COLUMNS + column] = palette[level] as number;
        }
      }
    },
  };
}

/** Linear to 10 µV, and logarithmic from there to 100. */
const aeegHeight = (uv: number) => (uv <= 10 ? uv / 20 : Math.log10(uv) / 2);
/** Logarithmic from 0.01 to 10. */
const ratioHeight = (ratio: number) => (Math.log10(ratio) + 2) / 3;
const figure = (value: number, digits: number) =>
  Number.isNaN(value) ? "–" : value.toFixed(digits);

const AEEG: Strip = {
  name: "aEEG",
  heightPx: 32,
  marks: [
    [1, "100 µV"],
    [aeegHeight(10), "10"],
  ],
  paint: byColumn(["leftLower", "rightLower"], (read, pen) => {
    pen(aeegHeight(read("leftLower")), aeegHeight(read("leftUpper")), LEFT);
    pen(aeegHeight(read("rightLower")), aeegHeight(read("rightUpper")), RIGHT);
  }),
  describe(read) {
    const [left, right] = (["left", "right"] as const).map(
      (side) => `${figure(read(`${side}Lower`), 0)} to ${figure(read(`${side}Upper`), 0)}`,
    );
    return `aEEG: left ${left} µV, right ${right} µV`;
  },
};

const SUPPRESSION: Strip = {
  name: "Supp. ratio",
  heightPx: 16,
  marks: [[1, "100%"]],
  paint: byColumn(["suppression"], (read, pen) => pen(0, read("suppression"), DARK)),
  describe(read) {
    const share = read("suppression");
    return `Suppression ratio: ${formatPercent(Number.isNaN(share) ? null : share)}`;
  },
};

const ASYMMETRY: Strip = {
  name: "Asymmetry",
  heightPx: 22,
  marks: [
    [1, "Right"],
    [0.5, ""],
    [0, "Left"],
  ],
  paint: byColumn(["asymmetry"], (read, pen) => {
    const index = read("asymmetry");
    pen(0.5, 0.5 + index / 2, index < 0 ? LEFT : RIGHT);
  }),
  describe(read) {
    const index = read("asymmetry");
    const side = Math.abs(index) >= 0.005 && `, more power on the ${index < 0 ? "left" : "right"}`;
    return `Asymmetry: ${figure(index, 2)}${side || ""}`;
  },
};

const ALPHA_DELTA: Strip = {
  name: "Alpha/delta",
  heightPx: 24,
  marks: [
    [ratioHeight(1), "1"],
    [ratioHeight(0.1), "0.1"],
  ],
  paint: byColumn(["leftAlphaDelta", "rightAlphaDelta"], (read, pen) => {
    const dot = (height: number, pixel: number) => pen(height - 0.03, height + 0.03, pixel);
    dot(ratioHeight(read("leftAlphaDelta")), LEFT);
    dot(ratioHeight(read("rightAlphaDelta")), RIGHT);
  }),
  describe: (read) =>
    `Alpha-delta ratio: left ${figure(read("leftAlphaDelta"), 2)}, right ${figure(read("rightAlphaDelta"), 2)}`,
};

export const TRENDS = {
  spectrogram: { title: "Spectrogram", strips: [spectrogram(0), spectrogram(1)] },
  aeeg: { title: "Amplitude-integrated EEG", strips: [AEEG] },
  suppression: { title: "Suppression ratio", strips: [SUPPRESSION] },
  asymmetry: { title: "Asymmetry", strips: [ASYMMETRY] },
  alphaDelta: { title: "Alpha-delta ratio", strips: [ALPHA_DELTA] },
};
export type TrendName = keyof typeof TRENDS;
export const TREND_NAMES = Object.keys(TRENDS) as TrendName[];

/** Preferences are free-form, so what is not on offer is dropped. */
export function readTrends(saved: unknown): TrendName[] {
  if (!Array.isArray(saved)) return ["spectrogram", "aeeg"];
  return TREND_NAMES.filter((name) => saved.includes(name));
}

export function trendRows(names: TrendName[], source: TrendTiles, limits: Limits): TimelineRow[] {
  return names.flatMap((name) => TRENDS[name].strips.map((strip) => rowOf(strip, source, limits)));
}

function rowOf(strip: Strip, source: TrendTiles, limits: Limits): TimelineRow {
  const pictures = new WeakMap<TrendTile, HTMLCanvasElement>();
  return {
    name: strip.name,
    colour: strip.colour,
    heightPx: strip.heightPx,
    draw(surface, axis, box) {
      const { tiles } = source.inSight(axis);
      surface.context.imageSmoothingEnabled = false;
      for (const tile of tiles) {
        const picture = pictures.get(tile) ?? pictureOf(strip, tile, limits, surface.density);
        pictures.set(tile, picture);
        const { left, top, width, height } = axis.across(tile.extent, box);
        const [from, to] = [surface.snap(left), surface.snap(left + width)];
        surface.context.drawImage(picture, from, top, to - from, height);
      }
      drawScale(surface, box, strip);
    },
    isBusy: (axis) => source.inSight(axis).isBusy,
    describe(timeS, axis) {
      const tile = source.inSight(axis).tiles.findLast(({ extent }) => isIn(extent, timeS));
      const line = tile && strip.describe?.((name) => tile.value(name, tile.columnAt(timeS)));
      return line && /\d/.test(line) ? [line] : [];
    },
  };
}

function pictureOf(strip: Strip, tile: TrendTile, limits: Limits, density: number) {
  const height = Math.round(strip.heightPx * density);
  const pixels = new Int32Array(TILE_COLUMNS * height);
  strip.paint(tile, pixels, limits);
  const canvas = Object.assign(document.createElement("canvas"), { width: TILE_COLUMNS, height });
  canvas.getContext("2d")?.putImageData(imageOf(pixels, TILE_COLUMNS), 0, 0);
  return canvas;
}

function drawScale(surface: Surface, box: Box, { marks }: Strip): void {
  for (const [height, words] of marks) {
    const y = box.top + (1 - height) * box.height;
    if (height > 0 && height < 1) surface.fill("#00000030", { ...box, top: y, height: 0 });
    if (!words) continue;
    const middle = clamp(y, box.top + 5, box.top + box.height - 5);
    surface.fill("#ffffffc0", {
      ...box,
      top: middle - 5,
      width: 5.5 * words.length + 4,
      height: 10,
    });
    surface.text(words, box.left + 2, middle, "left", colours.INK, 9);
  }
}
