import { FAINT_INK, PAPER } from "./colours";
import type { Extent } from "./time";

export interface Box {
  left: number;
  top: number;
  width: number;
  height: number;
}

/** Time along a plot, in CSS pixels. */
export class TimeAxis {
  readonly pxPerS: number;

  constructor(
    readonly plot: Box,
    readonly extent: Extent,
  ) {
    this.pxPerS = plot.width / (extent.toS - extent.fromS);
  }

  x(timeS: number): number {
    return this.plot.left + (timeS - this.extent.fromS) * this.pxPerS;
  }

  /** The part of a box that lies within an extent. */
  across({ fromS, toS }: Extent, { top, height }: Box): Box {
    return { left: this.x(fromS), top, width: (toS - fromS) * this.pxPerS, height };
  }

  /** The same, cut to the axis. Null if none of it is in sight. */
  visible({ fromS, toS }: Extent, box: Box): Box | null {
    const part = { fromS: Math.max(fromS, this.extent.fromS), toS: Math.min(toS, this.extent.toS) };
    return part.fromS < part.toS ? this.across(part, box) : null;
  }

  timeS(x: number): number {
    return this.extent.fromS + (x - this.plot.left) / this.pxPerS;
  }
}

/** A canvas with one bitmap pixel to each of the screen's, drawn on in CSS pixels. */
export class Surface {
  readonly context: CanvasRenderingContext2D;
  width = 0;
  height = 0;
  density = 1;
  private readonly fontFamily = getComputedStyle(document.body).fontFamily;

  constructor(private readonly canvas: HTMLCanvasElement) {
    this.context = canvas.getContext("2d", { alpha: false }) as CanvasRenderingContext2D;
  }

  resize(width: number, height: number): void {
    [this.width, this.height] = [width, height];
  }

  /** Whether something that belongs on the canvas is still on its way. */
  setBusy(busy: boolean): void {
    if (this.canvas.ariaBusy !== String(busy)) this.canvas.ariaBusy = String(busy);
  }

  clear(): void {
    const { canvas, context } = this;
    this.density = window.devicePixelRatio;
    const [width, height] = [this.width, this.height].map((px) => Math.round(px * this.density));
    if (canvas.width !== width || canvas.height !== height) {
      Object.assign(canvas, { width, height });
      // A bitmap that is stretched by even a fraction of a pixel blurs.
      canvas.style.width = `${canvas.width / this.density}px`;
      canvas.style.height = `${canvas.height / this.density}px`;
    }
    context.setTransform(this.density, 0, 0, this.density, 0, 0);
    context.textBaseline = "middle";
    context.fillStyle = PAPER;
    context.fillRect(0, 0, this.width + 1, this.height + 1);
  }

  snap(px: number): number {
    return Math.round(px * this.density) / this.density;
  }

  /** A rectangle on whole pixels of the screen, and never less than one. */
  fill(colour: string, { left, top, width, height }: Box): void {
    const [x, y, least] = [this.snap(left), this.snap(top), 1 / this.density];
    this.context.fillStyle = colour;
    this.context.fillRect(
      x,
      y,
      Math.max(this.snap(left + width) - x, least),
      Math.max(this.snap(top + height) - y, least),
    );
  }

  text(words: string, x: number, y: number, align: CanvasTextAlign, colour = FAINT_INK, px = 11) {
    this.context.font = `${px}px ${this.fontFamily}`;
    this.context.textAlign = align;
    this.context.fillStyle = colour;
    this.context.fillText(words, x, y);
  }

  caption(words: string, { left, top, width, height }: Box, colour = FAINT_INK): void {
    this.text(words, left + width / 2, top + height / 2, "center", colour);
  }

  /** Lays a picture over the canvas, pixel on pixel, at a place in the screen's pixels. */
  paste(picture: CanvasImageSource, leftPx: number, topPx: number): void {
    this.context.save();
    this.context.resetTransform();
    this.context.drawImage(picture, leftPx, topPx);
    this.context.restore();
  }

  within({ left, top, width, height }: Box, draw: () => void): void {
    this.context.save();
    this.context.beginPath();
    this.context.rect(this.snap(left), this.snap(top), this.snap(width), this.snap(height));
    this.context.clip();
    draw();
    this.context.restore();
  }
}
