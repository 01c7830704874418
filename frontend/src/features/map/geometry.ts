import { clamp } from "../viewer/time";

export const MAP_SIZE = 10_000;
export const MOST_MAGNIFIED = 4096;
/** A tile of 64 cells is drawn at most this wide, and over half as wide. */
const WIDEST_TILE_PX = 600;
const FIT_MARGIN_PX = 18;
const MOST_FITTED = 3;
const SMALL_PANEL_PX = 320;

export interface Position {
  x: number;
  y: number;
}

export interface Box {
  left: number;
  top: number;
  right: number;
  bottom: number;
}

/** The middle of the screen in map units, and the magnification. At 1 the whole map fits. */
export interface View extends Position {
  k: number;
}

export const WHOLE_MAP: View = { x: MAP_SIZE / 2, y: MAP_SIZE / 2, k: 1 };

export interface TileId {
  z: number;
  x: number;
  y: number;
}

export const ROOT_TILE: TileId = { z: 0, x: 0, y: 0 };

/** The view that a box of pixels needs for points, which seldom reach the map's edges. */
export function viewAround(xs: Float32Array, ys: Float32Array, width: number, height: number) {
  if (xs.length === 0) return WHOLE_MAP;
  const [left, right] = [Math.min(...xs), Math.max(...xs)];
  const [top, bottom] = [Math.min(...ys), Math.max(...ys)];
  const room = (px: number, units: number) => (px - 2 * FIT_MARGIN_PX) / Math.max(units, 1);
  const scale = Math.min(room(width, right - left), room(height, bottom - top));
  const k = clamp((scale * MAP_SIZE) / Math.min(width, height), 1, MOST_FITTED);
  return { x: (left + right) / 2, y: (top + bottom) / 2, k };
}

/** A view in a box of CSS pixels. A place on the screen is `origin + scale * place on the map`. */
export class Viewport {
  readonly width: number;
  readonly height: number;
  readonly scale: number;
  readonly origin: Position;

  constructor(width: number, height: number, view: View) {
    this.width = width;
    this.height = height;
    this.scale = (view.k * Math.max(Math.min(width, height), 1)) / MAP_SIZE;
    this.origin = { x: width / 2 - view.x * this.scale, y: height / 2 - view.y * this.scale };
  }

  toScreen({ x, y }: Position): Position {
    return { x: this.origin.x + x * this.scale, y: this.origin.y + y * this.scale };
  }

  toMap({ x, y }: Position): Position {
    return { x: (x - this.origin.x) / this.scale, y: (y - this.origin.y) / this.scale };
  }

  /** What is in sight, in map units. */
  bounds(): Box {
    const near = this.toMap({ x: 0, y: 0 });
    const far = this.toMap({ x: this.width, y: this.height });
    return { left: near.x, top: near.y, right: far.x, bottom: far.y };
  }

  tiles(maxZoom: number): TileId[] {
    const z = clamp(Math.ceil(Math.log2((this.scale * MAP_SIZE) / WIDEST_TILE_PX)), 0, maxZoom);
    const at = (units: number) => clamp(Math.floor((units / MAP_SIZE) * 2 ** z), 0, 2 ** z - 1);
    const { left, top, right, bottom } = this.bounds();
    const tiles = [];
    for (let y = at(top); y <= at(bottom); y++) {
      for (let x = at(left); x <= at(right); x++) tiles.push({ z, x, y });
    }
    return tiles;
  }

  /** Points shrink as they crowd. */
  radiusPx(points: number): number {
    const spacingPx = (this.scale * MAP_SIZE) / Math.sqrt(Math.max(points, 1));
    return clamp(Math.round(0.8 * spacingPx) / 4, 2, this.height < SMALL_PANEL_PX ? 3 : 4.5);
  }
}

export function parentOf({ z, x, y }: TileId): TileId {
  return { z: z - 1, x: x >> 1, y: y >> 1 };
}

/** A tile's square in map units. The last row and column own the map's far edges. */
export function boxOf({ z, x, y }: TileId): Box {
  const edge = (at: number) => (at === 2 ** z ? Infinity : (at * MAP_SIZE) / 2 ** z);
  return { left: edge(x), top: edge(y), right: edge(x + 1), bottom: edge(y + 1) };
}

/** The part that two boxes share, if they do. */
export function overlap(a: Box, b: Box): Box | null {
  const [left, right] = [Math.max(a.left, b.left), Math.min(a.right, b.right)];
  const [top, bottom] = [Math.max(a.top, b.top), Math.min(a.bottom, b.bottom)];
  return left < right && top < bottom ? { left, top, right, bottom } : null;
}

export function inBox(box: Box, x: number, y: number): boolean {
  return x >= box.left && x < box.right && y >= box.top && y < box.bottom;
}

/** By the winding rule, so that a loop drawn past its start still holds what it went round. */
export function inLasso(lasso: Position[], { x, y }: Position): boolean {
  let winding = 0;
  let from = lasso.at(-1) as Position;
  for (const to of lasso) {
    if (from.y <= y !== to.y <= y) {
      const crossing = from.x + ((y - from.y) / (to.y - from.y)) * (to.x - from.x);
      if (crossing > x) winding += to.y > from.y ? 1 : -1;
    }
    from = to;
  }
  return winding !== 0;
}

/** What it costs an arrow key to go to a point: less if it is near and straight ahead. */
export function stepCost(from: Position, to: Position, direction: Position): number {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const ahead = dx * direction.x + dy * direction.y;
  return ahead > 0 ? ahead + 2 * Math.abs(dx * direction.y - dy * direction.x) : Infinity;
}

export function formatView({ x, y, k }: View): string {
  return [x, y, k].map((value) => Number(value.toFixed(2))).join("_");
}

/** Anything that is not a view gives the whole map. */
export function parseView(text: string | null): View {
  const [x = NaN, y = NaN, k = NaN] = (text ?? "").split("_").map(Number);
  if (![x, y, k].every(Number.isFinite)) return WHOLE_MAP;
  return { x: clamp(x, 0, MAP_SIZE), y: clamp(y, 0, MAP_SIZE), k: clamp(k, 1, MOST_MAGNIFIED) };
}
