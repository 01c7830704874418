import { expect, test } from "vitest";
import { pixelOf } from "./pixels";
import { Sheet } from "./Sheet";

const BOX = { left: 10, top: 0, width: 40, height: 30 };
const BLACK = pixelOf("#000000");

/** Each inked pixel's centre, in CSS pixels, and its darkness from 0 to 1. */
function inkOf({ pixels, area }: Sheet, density: number) {
  return [...pixels].flatMap((pixel, at) => {
    const x = (area.left + (at % area.width) + 0.5) / density;
    const y = (area.top + Math.floor(at / area.width) + 0.5) / density;
    return pixel === 0 ? [] : { x, y, dark: (pixel >>> 24) / 255 };
  });
}

test.each([1, 1.25, 2])("a line at any slope is unbroken and in place at density %f", (density) => {
  for (const [dx, dy] of [
    [20, 0],
    [20, 7],
    [10, -10],
    [3, 12],
    [0.2, -12],
  ] as const) {
    const sheet = new Sheet(BOX, density);
    sheet.line(15.3, 14.6, 15.3 + dx, 14.6 + dy, BLACK);
    const [ink, length] = [inkOf(sheet, density), Math.hypot(dx, dy)];
    for (const { x, y } of ink) {
      expect(Math.abs((x - 15.3) * dy - (y - 14.6) * dx) / length).toBeLessThan(1.3);
    }
    for (let part = 0; part <= 1; part += 0.05) {
      const near = ink.filter(
        ({ x, y }) => Math.hypot(x - 15.3 - part * dx, y - 14.6 - part * dy) < 1.3,
      );
      expect(Math.max(...near.map(({ dark }) => dark))).toBeGreaterThan(0.4);
    }
  }
});

test("what lies off the sheet is cut, and does not come in at the other side", () => {
  const sheet = new Sheet(BOX, 1);
  sheet.line(5, 1e12, 9, -1e12, BLACK);
  sheet.line(51, 3, 70, 9, BLACK);
  sheet.line(20, 1e12, 21, 2e12, BLACK);
  sheet.fill("#000000", { left: -50, top: 0, width: 55, height: 99 });
  expect(inkOf(sheet, 1)).toEqual([]);
  sheet.line(49.9, -1e9, 50, 1e9, BLACK);
  expect(inkOf(sheet, 1).map(({ x }) => x)).toEqual(Array(30).fill(49.5));
});
