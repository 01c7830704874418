import { lightness, pixelOf, WHITE } from "../viewer/pixels";
import { type Box, boxOf, overlap, type Position, type Viewport } from "./geometry";
import { Raster } from "./Raster";
import { LAYERS, type Scene } from "./Scene";
import type { Patch } from "./TileCache";

/** Around small points a full ring would turn a labeled cluster black. */
const RING_PX = { most: 1.2, perRadius: 0.4 };
const LARGEST_POINT_PX = 7;
const RING = pixelOf("#000000");
/** A black ring would not show on a dark point, so such a point shrinks to leave white between. */
const DARK = { lightness: 0.4, radiusShare: 0.75 };

/** How the points were last laid out, in device pixels. */
interface Layout {
  scale: number;
  origin: Position;
  radiusPx: number;
  revision: number;
  patches: Patch[];
}

/**
 * The points as pixels. A large screen holds too many to stamp in every frame of a drag, so the
 * picture is moved, and only what has come into sight or has changed is stamped.
 */
export class Picture {
  readonly raster: Raster;
  /** A part is stamped here and then copied, since its discs spill over its edges. */
  private readonly draft: Raster;
  private readonly whole: Box;
  private readonly reach: number;
  private last: Layout | null = null;

  constructor(
    width: number,
    height: number,
    readonly density: number,
  ) {
    this.whole = { left: 0, top: 0, right: width, bottom: height };
    this.reach = Math.ceil(LARGEST_POINT_PX * density);
    this.raster = new Raster(width, height, 2 * this.reach + 2, Math.ceil(height / 2));
    this.draft = new Raster(width, height, this.raster.margin);
  }

  paint(viewport: Viewport, scene: Scene, radiusPx: number): void {
    const { density, last, whole, raster } = this;
    const [x, y] = [viewport.origin.x * density, viewport.origin.y * density];
    const origin = { x: Math.round(x), y: Math.round(y) };
    const { revision, patches } = scene;
    const layout = { scale: viewport.scale * density, origin, radiusPx, revision, patches };
    const parts = last && this.staleParts(last, layout);
    this.last = layout;
    if (!last || !parts || areaOf(parts) >= areaOf([whole])) {
      this.stamp(raster, whole, layout, scene);
      return;
    }
    raster.shift(origin.x - last.origin.x, origin.y - last.origin.y);
    for (const part of parts) {
      this.stamp(this.draft, part, layout, scene);
      raster.copy(this.draft, part);
    }
  }

  /** What moving the last picture leaves wrong. Null if none of it will serve. */
  private staleParts(last: Layout, next: Layout): Box[] | null {
    const kept = ["scale", "radiusPx", "revision"] as const;
    if (kept.some((field) => last[field] !== next[field])) return null;
    const { whole } = this;
    const [dx, dy] = [next.origin.x - last.origin.x, next.origin.y - last.origin.y];
    const changed = [...notIn(next.patches, last.patches), ...notIn(last.patches, next.patches)];
    const squares = new Map(changed.map((patch) => [JSON.stringify(patch.square), patch]));
    return [
      dx > 0 ? { ...whole, right: dx } : { ...whole, left: whole.right + dx },
      dy > 0 ? { ...whole, bottom: dy } : { ...whole, top: whole.bottom + dy },
      ...[...squares.values()].map((patch) => this.inkedBy(patch, next)),
    ].flatMap((part) => overlap(part, whole) ?? []);
  }

  private inkedBy({ square }: Patch, { scale, origin }: Layout): Box {
    const { left, top, right, bottom } = boxOf(square);
    return {
      left: origin.x + Math.floor(left * scale) - this.reach,
      top: origin.y + Math.floor(top * scale) - this.reach,
      right: origin.x + Math.ceil(right * scale) + this.reach,
      bottom: origin.y + Math.ceil(bottom * scale) + this.reach,
    };
  }

  private stamp(raster: Raster, part: Box, layout: Layout, scene: Scene): void {
    const { density, reach } = this;
    const { scale, radiusPx } = layout;
    const { x: left, y: top } = layout.origin;
    const disc = raster.disc(radiusPx * density);
    const ringPx = Math.min(RING_PX.most, RING_PX.perRadius * radiusPx);
    const ring = raster.disc((radiusPx + ringPx) * density);
    const core = raster.disc(DARK.radiusShare * radiusPx * density);
    const pixels = Int32Array.from(scene.style.legend, ({ colour }) => pixelOf(colour));
    const near = {
      left: (part.left - reach - left) / scale,
      top: (part.top - reach - top) / scale,
      right: (part.right + reach - left) / scale,
      bottom: (part.bottom + reach - top) / scale,
    };
    raster.clear(part);
    for (const layer of LAYERS) {
      scene.each(near, layer, (mapX, mapY, group) => {
        const x = left + Math.floor(mapX * scale);
        const y = top + Math.floor(mapY * scale);
        const pixel = pixels[group] as number;
        if (layer === "labeled") raster.stamp(ring, x, y, RING);
        const shrinks = layer === "labeled" && lightness(pixel) < DARK.lightness;
        raster.stamp(disc, x, y, shrinks ? WHITE : pixel);
        if (shrinks) raster.stamp(core, x, y, pixel);
      });
    }
  }
}

function notIn(patches: Patch[], others: Patch[]): Patch[] {
  const isSame = ({ square: a, tile }: Patch, { square: b, tile: other }: Patch) =>
    tile === other && a.z === b.z && a.x === b.x && a.y === b.y;
  return patches.filter((patch) => !others.some((other) => isSame(patch, other)));
}

function areaOf(boxes: Box[]): number {
  return boxes.reduce((sum, box) => sum + (box.right - box.left) * (box.bottom - box.top), 0);
}
