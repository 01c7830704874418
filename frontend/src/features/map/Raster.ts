/** Discs written straight into pixels. Without a GPU, that is far quicker than canvas paths. */

import { blend, OPAQUE, WHITE } from "../viewer/pixels";
import type { Box } from "./geometry";

/** A disc as offsets into a raster: the pixels that it fills, and those on its edge. */
export interface Disc {
  solid: Int32Array;
  edge: Int32Array;
  coverage: Uint16Array;
}

/** Device pixels, with a margin all round so that no disc needs clipping. */
export class Raster {
  readonly margin: number;
  readonly stride: number;
  /** A window on `memory`. To move the picture, the window slides and nothing is copied. */
  pixels: Int32Array<ArrayBuffer>;
  private readonly memory: Int32Array<ArrayBuffer>;

  /** `slackRows` is how far the window can slide either way before the picture must be copied. */
  constructor(width: number, height: number, margin: number, slackRows = 0) {
    this.margin = margin;
    this.stride = width + 2 * margin;
    const [size, slack] = [this.stride * (height + 2 * margin), this.stride * slackRows];
    this.memory = new Int32Array(size + 2 * slack);
    this.pixels = this.memory.subarray(slack, slack + size);
  }

  clear(box: Box): void {
    this.eachRow(box, (start, stop) => this.pixels.fill(WHITE, start, stop));
  }

  /** From a raster of the same size. */
  copy(source: Raster, box: Box): void {
    this.eachRow(box, (start, stop) => this.pixels.set(source.pixels.subarray(start, stop), start));
  }

  /** Move the picture. What comes in at the edges is rubbish. */
  shift(dx: number, dy: number): void {
    const { memory, pixels } = this;
    const by = dy * this.stride + dx;
    const room = memory.length - pixels.length;
    const slid = pixels.byteOffset / pixels.BYTES_PER_ELEMENT - by;
    const start = slid >= 0 && slid <= room ? slid : room / 2;
    this.pixels = memory.subarray(start, start + pixels.length);
    if (start === slid || Math.abs(by) >= pixels.length) return;
    const kept = pixels.subarray(Math.max(-by, 0), pixels.length - Math.max(by, 0));
    this.pixels.set(kept, Math.max(by, 0));
  }

  private eachRow({ left, top, right, bottom }: Box, visit: (start: number, stop: number) => void) {
    for (let row = top; row < bottom; row++) {
      const start = (row + this.margin) * this.stride + left + this.margin;
      visit(start, start + right - left);
    }
  }

  disc(radius: number): Disc {
    const [solid, edge, coverage]: [number[], number[], number[]] = [[], [], []];
    const reach = Math.ceil(radius);
    for (let dy = -reach; dy <= reach; dy++) {
      for (let dx = -reach; dx <= reach; dx++) {
        const covered = Math.round(OPAQUE * (radius + 0.5 - Math.hypot(dx, dy)));
        if (covered >= OPAQUE) solid.push(dy * this.stride + dx);
        else if (covered > 0) {
          edge.push(dy * this.stride + dx);
          coverage.push(covered);
        }
      }
    }
    return {
      solid: Int32Array.from(solid),
      edge: Int32Array.from(edge),
      coverage: Uint16Array.from(coverage),
    };
  }

  /** The disc must lie within the margin. */
  stamp({ solid, edge, coverage }: Disc, x: number, y: number, pixel: number): void {
    const { pixels, margin, stride } = this;
    const centre = ((y + margin) | 0) * stride + ((x + margin) | 0);
    for (let at = 0; at < solid.length; at++) pixels[centre + (solid[at] as number)] = pixel;
    for (let at = 0; at < edge.length; at++) {
      const target = centre + (edge[at] as number);
      pixels[target] = blend(pixel, pixels[target] as number, coverage[at] as number);
    }
  }
}
