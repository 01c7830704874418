import { expect, test } from "vitest";
import { Sheet } from "./Sheet";
import type { Box } from "./Surface";
import { isSameSignal, partOf, type Signal } from "./signal";
import { drawTraces, type Pens, samplesUnder } from "./traces";

/** Two days in, with a gap, and waves that run off the page. */
const SIGNAL: Signal = {
  firstSample: 35_000_003,
  rows: [
    Float32Array.from({ length: 2000 }, (_, at) =>
      at % 97 < 5 ? Number.NaN : 13 * Math.sin(at * at) + 9 * Math.sin(at / 9),
    ),
  ],
};

function drawn(box: Box, density: number, signal: Signal, pens: Pens): Sheet {
  const sheet = new Sheet(box, density);
  drawTraces(sheet, signal, pens);
  return sheet;
}

test.each([
  [1, 0.125, 8],
  [1.25, 0.25, 3],
  [2, 0.75, 1],
])("bands join with no seam at density %f", (density, pxPerSample, bucket) => {
  const pens = {
    pxPerSample,
    bucket,
    rows: [{ position: 0, y: 20, pxPerUv: 1, offsetUv: 0, pixel: -1 }],
  };
  const left = 4 * Math.ceil((SIGNAL.firstSample * pxPerSample) / 4);
  const whole = drawn({ left, top: 0, width: 200, height: 40 }, density, SIGNAL, pens);
  for (let offset = 0; offset < 200; offset += 20) {
    const box = { left: left + offset, top: 0, width: 20, height: 40 };
    const { pixels, area } = drawn(box, density, partOf(SIGNAL, ...samplesUnder(box, pens)), pens);
    const expected = pixels.map((_, at) => {
      const [row, column] = [Math.floor(at / area.width), at % area.width];
      return whole.pixels[row * whole.area.width + offset * density + column] as number;
    });
    expect(pixels.some((pixel) => pixel !== 0)).toBe(true);
    expect(pixels).toEqual(expected);
  }
});

test("a band's samples are the same only if every one is, gaps included", () => {
  const part = (from: number, to: number) =>
    partOf(SIGNAL, SIGNAL.firstSample + from, SIGNAL.firstSample + to);
  const changed = structuredClone(part(0, 200));
  changed.rows[0]?.fill(Number.NaN, 199);
  expect(isSameSignal(part(0, 200), part(-9, 200))).toBe(true);
  for (const other of [changed, part(0, 199), part(0, 201), part(1, 201)]) {
    expect(isSameSignal(part(0, 200), other)).toBe(false);
  }
});
