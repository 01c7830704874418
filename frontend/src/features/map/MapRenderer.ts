import { imageOf } from "../viewer/pixels";
import type { Position, Viewport } from "./geometry";
import { Picture } from "./Picture";
import type { Scene } from "./Scene";

const ACCENT = "#1864ab";

/** What lies over the points, in map units. */
export interface Marks {
  selected: Position | null;
  hovered: Position | null;
  lasso: Position[];
}

export class MapRenderer {
  private readonly context: CanvasRenderingContext2D;
  private picture = new Picture(1, 1, 0);

  constructor(canvas: HTMLCanvasElement) {
    this.context = canvas.getContext("2d", { alpha: false }) as CanvasRenderingContext2D;
  }

  /** Lay the points out in pixels, for `show` to put on the screen. */
  paint(viewport: Viewport, scene: Scene, radiusPx: number): void {
    this.fit(viewport);
    this.picture.paint(viewport, scene, radiusPx);
  }

  show(viewport: Viewport, { selected, hovered, lasso }: Marks, radiusPx: number): void {
    const { context } = this;
    const { density, raster } = this.picture;
    context.putImageData(imageOf(raster.pixels, raster.stride), -raster.margin, -raster.margin);
    context.setTransform(density, 0, 0, density, 0, 0);
    if (hovered) this.outline(circle(viewport.toScreen(hovered), radiusPx + 4), "#495057");
    if (selected) this.outline(sight(viewport.toScreen(selected), radiusPx + 6), "#000000");
    if (lasso.length > 1) {
      const path = new Path2D();
      for (const { x, y } of lasso.map((corner) => viewport.toScreen(corner))) path.lineTo(x, y);
      path.closePath();
      context.fillStyle = `${ACCENT}22`;
      context.fill(path);
      this.outline(path, ACCENT);
    }
  }

  /** With a white halo, so that it shows on any colour. */
  private outline(path: Path2D, colour: string): void {
    for (const [strokeStyle, lineWidth] of [
      ["#ffffff", 4],
      [colour, 2],
    ] as const) {
      Object.assign(this.context, { strokeStyle, lineWidth }).stroke(path);
    }
  }

  private fit(viewport: Viewport): void {
    const { canvas } = this.context;
    const density = window.devicePixelRatio;
    const width = Math.max(Math.round(viewport.width * density), 1);
    const height = Math.max(Math.round(viewport.height * density), 1);
    if (canvas.width === width && canvas.height === height && this.picture.density === density)
      return;
    Object.assign(canvas, { width, height });
    this.picture = new Picture(width, height, density);
  }
}

function circle({ x, y }: Position, radius: number): Path2D {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

/** A circle with four ticks, which no labeled point's ring can be taken for. */
function sight(centre: Position, radius: number): Path2D {
  const path = circle(centre, radius);
  for (const angle of [0, 0.5, 1, 1.5].map((halves) => halves * Math.PI)) {
    const [dx, dy] = [Math.cos(angle), Math.sin(angle)];
    path.moveTo(centre.x + dx * radius, centre.y + dy * radius);
    path.lineTo(centre.x + dx * (radius + 6), centre.y + dy * (radius + 6));
  }
  return path;
}
