/** Discs written straight into pixels. Without a GPU, that is far quicker than canvas paths. */

const OPAQUE = 256;
const WHITE = 0xffffffff;

/** A disc as offsets into a raster: the pixels that it fills, and those on its edge. */
export interface Disc {
  solid: Int32Array;
  edge: Int32Array;
  coverage: Uint16Array;
}

/** "#rrggbb" as a pixel, whose bytes are red, green, blue and alpha from the lowest up. */
export function pixelOf(colour: string): number {
  const rgb = Number.parseInt(colour.slice(1), 16);
  return (0xff000000 | ((rgb & 0xff) << 16) | (rgb & 0xff00) | (rgb >> 16)) >>> 0;
}

/** Device pixels, with a margin all round so that no disc needs clipping. */
export class Raster {
  readonly margin: number;
  readonly stride: number;
  readonly pixels: Uint32Array<ArrayBuffer>;

  constructor(width: number, height: number, margin: number) {
    this.margin = margin;
    this.stride = width + 2 * margin;
    this.pixels = new Uint32Array(this.stride * (height + 2 * margin));
  }

  clear(): void {
    this.pixels.fill(WHITE);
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
    // Red and blue are far enough apart in a pixel to be blended in one multiplication.
    const redBlue = pixel & 0xff00ff;
    const green = pixel & 0xff00;
    for (let at = 0; at < edge.length; at++) {
      const target = centre + (edge[at] as number);
      const under = pixels[target] as number;
      const share = coverage[at] as number;
      const rest = OPAQUE - share;
      const outer = (Math.imul(redBlue, share) + Math.imul(under & 0xff00ff, rest)) >>> 8;
      const middle = (Math.imul(green, share) + Math.imul(under & 0xff00, rest)) >>> 8;
      pixels[target] = 0xff000000 | (outer & 0xff00ff) | (middle & 0xff00);
    }
  }
}
