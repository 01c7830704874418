import { expect, test } from "vitest";
import { lightness } from "../viewer/pixels";
import { boxOf, type TileId, Viewport } from "./geometry";
import { Picture } from "./Picture";
import { Scene } from "./Scene";
import { NO_VALUE, type Tile } from "./tile";

const [WIDTH, HEIGHT, POINTS] = [700, 420, 400];
const LEGEND = [
  { id: "lpd", title: "LPD", colour: "#f0c000" },
  { id: "other", title: "Other", colour: "#8fcdf2", behind: true },
];

let seed = 1;
function random(): number {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}

function tileIn(square: TileId): Tile {
  const [{ left, top }, side, length] = [boxOf(square), 10_000 / 2 ** square.z, POINTS];
  return {
    points: POINTS,
    modelClasses: ["lpd", "other"],
    classes: ["LPD"],
    x: Float32Array.from({ length }, () => left + side * random()),
    y: Float32Array.from({ length }, () => top + side * random()),
    predicted: Uint8Array.from({ length }, () => 2 * random()),
    consensus: Uint8Array.from({ length }, () => (random() < 0.1 ? 0 : NO_VALUE)),
  } as Tile;
}

function differences(a: Picture, b: Picture, density: number): number {
  const { margin, stride } = a.raster;
  let count = 0;
  for (let y = margin; y < margin + HEIGHT * density; y++) {
    for (let at = y * stride + margin; at < y * stride + margin + WIDTH * density; at++) {
      if (a.raster.pixels[at] !== b.raster.pixels[at]) count++;
    }
  }
  return count;
}

test.each([1, 1.5])("a picture moved and mended equals a new one at density %f", (density) => {
  const blank = () => new Picture(WIDTH * density, HEIGHT * density, density);
  const [scene, kept, tiles] = [new Scene(), blank(), new Map<string, Tile>()];
  const view = { x: 5000, y: 5000, k: 6 };
  for (let step = 0; step < 30; step++) {
    view.x += (step % 9 === 8 ? 4000 : 500) * (random() - 0.5);
    view.y += step % 4 === 0 ? 0 : 500 * (random() - 0.5);
    if (step === 20) view.k = 7;
    if (step % 12 === 0) {
      scene.restyle({
        colouring: "prediction",
        legend: LEGEND,
        hidden: step === 12 ? ["lpd"] : [],
      });
    }
    const viewport = new Viewport(WIDTH, HEIGHT, view);
    // Tiles come late, go, and are replaced.
    scene.patches = viewport.tiles(3).flatMap((square) => {
      const name = JSON.stringify(square);
      if (!tiles.has(name) || random() < 0.05) tiles.set(name, tileIn(square));
      return random() < 0.05 ? [] : { square, tile: tiles.get(name) as Tile };
    });
    const fresh = blank();
    for (const picture of [kept, fresh]) picture.paint(viewport, scene, 4.5);
    expect(fresh.raster.pixels.includes(0xff000000 | 0)).toBe(true);
    expect(differences(kept, fresh, density)).toBe(0);
  }
});

test.each(["#333333", "#440154", "#31688e", "#f0c000"])(
  "a ring stands out from a point in %s",
  (colour) => {
    const [scene, picture, square] = [
      new Scene(),
      new Picture(WIDTH, HEIGHT, 1),
      { z: 0, x: 0, y: 0 },
    ];
    const tile = tileIn(square);
    for (const values of [tile.x, tile.y]) values.fill(5000);
    for (const values of [tile.predicted, tile.consensus]) values.fill(0);
    scene.restyle({
      colouring: "prediction",
      legend: LEGEND.map((group) => ({ ...group, colour })),
      hidden: [],
    });
    scene.patches = [{ square, tile: { ...tile, points: 1 } }];
    picture.paint(new Viewport(WIDTH, HEIGHT, { x: 5000, y: 5000, k: 1 }), scene, 4.5);
    const { pixels, margin, stride } = picture.raster;
    const centre = (margin + HEIGHT / 2) * stride + margin + WIDTH / 2;
    const outwards = Array.from(pixels.subarray(centre, centre + 7), lightness);
    const ring = outwards.indexOf(Math.min(...outwards));
    expect(Math.max(...outwards.slice(0, ring)) - (outwards[ring] as number)).toBeGreaterThan(0.5);
  },
);
