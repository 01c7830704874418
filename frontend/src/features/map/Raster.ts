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
  readonly pixels: Int32Array<ArrayBuffer>;

  constructor(width: number, height: number, margin: number) {
    this.margin = margin;
    this.stride = width + 2 * margin;
    this.pixels = new Int32Array(this.stride * (height + 2 * margin));
  }

  clear(box: Box): void {
    const width = box.right - box.left;
    for (const start of this.rowsOf(box)) this.pixels.fill(WHITE, start, start + width);
  }

  /** From a raster of the same size. */
  copy(source: Raster, box: Box): void {
    const width = box.right - box.left;
    for (const start of this.rowsOf(box)) {
      this.pixels.set(source.pixels.subarray(start, start + width), start);
    }
  }

  /** Move the picture. What comes in at the edges is rubbish. */
  shift(dx: number, dy: number): void {
    const by = dy * this.stride + dx;
    if (by !== 0) this.pixels.copyWithin(Math.max(by, 0), Math.max(-by, 0));
  }

  private rowsOf({ left, top, bottom }: Box): number[] {
    const first = (top + this.margin) * this.stride + left + this.margin;
    return Array.from({ length: bottom - top }, (_, row) => first + row * this.stride);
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
