import { inked, OPAQUE, pixelOf } from "./pixels";
import type { Box } from "./Surface";
import { clamp } from "./time";

/** One screen pixel on a plain screen, and a little under one CSS pixel on a dense one. */
const PEN_PX = { least: 1.1, perDensity: 0.85 };

/**
 * A transparent box of plain pixels, drawn on in CSS pixels. Without a GPU, that is several times
 * as quick for a page of traces as a canvas's own paths.
 */
export class Sheet {
  /** In the screen's pixels. */
  readonly area: Box;
  readonly pixels: Int32Array<ArrayBuffer>;
  private readonly halfPen: number;

  /** `used` is a sheet that is done with, whose memory may serve again. */
  constructor(
    readonly box: Box,
    readonly density: number,
    used?: Sheet,
  ) {
    const [left, top] = [Math.round(box.left * density), Math.round(box.top * density)];
    const width = Math.max(Math.round(box.width * density), 1);
    const height = Math.max(Math.round(box.height * density), 1);
    this.area = { left, top, width, height };
    const size = width * height;
    this.pixels = used?.pixels.length === size ? used.pixels.fill(0) : new Int32Array(size);
    this.halfPen = Math.max(PEN_PX.perDensity * density, PEN_PX.least) / 2;
  }

  /** A rectangle on whole pixels, and never less than one. */
  fill(colour: string, box: Box): void {
    const { area, pixels } = this;
    const pixel = pixelOf(colour);
    const [left, right] = this.span(box.left, box.width, area.left, area.width);
    const [top, bottom] = this.span(box.top, box.height, area.top, area.height);
    for (let row = top * area.width; row < bottom * area.width; row += area.width) {
      pixels.fill(pixel, row + left, row + right);
    }
  }

  /** A thin smooth line that runs from left to right. */
  line(fromX: number, fromY: number, toX: number, toY: number, pixel: number): void {
    const { density, area } = this;
    const x = fromX * density - area.left;
    const y = fromY * density - area.top;
    const dx = (toX - fromX) * density;
    const dy = (toY - fromY) * density;
    if (dy > dx) this.walk(true, y, y + dy, x, dx / dy, pixel);
    else if (-dy > dx) this.walk(true, y + dy, y, x + dx, dx / dy, pixel);
    else this.walk(false, x, x + dx, y, dy / dx, pixel);
  }

  /** A pixel at a time along the line's longer axis, inking each by how much the pen covers it. */
  private walk(
    isSteep: boolean,
    from: number,
    to: number,
    offset: number,
    slope: number,
    pixel: number,
  ): void {
    const { pixels, halfPen } = this;
    const { width, height } = this.area;
    const alongStride = isSteep ? width : 1;
    const acrossStride = isSteep ? 1 : width;
    const alongStop = Math.min(to, isSteep ? height : width);
    const acrossStop = isSteep ? width : height;
    if (from >= alongStop) return;
    for (let along = from > 0 ? from | 0 : 0; along < alongStop; along++) {
      const start = Math.max(along, from);
      const end = Math.min(along + 1, to);
      const middle = offset + ((start + end) / 2 - from) * slope;
      const near = middle > halfPen ? middle - halfPen : 0;
      const far = Math.min(middle + halfPen, acrossStop);
      if (near >= far) continue;
      const weight = OPAQUE * (end - start);
      for (let across = near | 0; across < far; across++) {
        const covered = Math.min(across + 1, far) - Math.max(across, near);
        const at = along * alongStride + across * acrossStride;
        pixels[at] = inked(pixel, pixels[at] as number, (weight * covered) | 0);
      }
    }
  }

  private span(startPx: number, lengthPx: number, first: number, count: number): [number, number] {
    const start = Math.round(startPx * this.density);
    const stop = Math.max(Math.round((startPx + lengthPx) * this.density), start + 1);
    return [clamp(start - first, 0, count), clamp(stop - first, 0, count)];
  }
}
