import { expect, test } from "vitest";
import { pixelOf } from "../viewer/pixels";
import { Raster } from "./Raster";

test("a disc has its colour in the middle, and its own area with the blended edge", () => {
  const raster = new Raster(20, 20, 8);
  raster.clear({ left: -8, top: -8, right: 28, bottom: 28 });
  raster.stamp(raster.disc(4), 3.7, 10.2, pixelOf("#d50080"));
  const bytes = new Uint8Array(raster.pixels.buffer);
  const middle = 4 * ((10 + 8) * raster.stride + 3 + 8);
  expect([...bytes.slice(middle, middle + 4)]).toEqual([0xd5, 0, 0x80, 255]);
  const area = bytes.reduce((sum, value, at) => sum + (at % 4 === 1 ? 1 - value / 255 : 0), 0);
  expect(Math.abs(area - Math.PI * 16)).toBeLessThan(1);
});

test("a picture moves alike whether its window slides or it runs out of slack", () => {
  const raster = new Raster(9, 9, 1, 2);
  const at = (x: number, y: number) => (y + 1) * raster.stride + x + 1;
  let [x, y] = [4, 0];
  raster.pixels[at(x, y)] = 7;
  for (const [dx, dy] of [
    [1, 1],
    [-2, 1],
    [0, 5],
    [3, -1],
    [-1, -6],
    [0, 0],
  ] as const) {
    raster.shift(dx, dy);
    [x, y] = [x + dx, y + dy];
    expect(raster.pixels[at(x, y)]).toBe(7);
  }
});
