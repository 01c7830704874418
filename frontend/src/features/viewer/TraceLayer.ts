import type { EegLayout } from "./eegGeometry";
import { imageOf } from "./pixels";
import { Sheet } from "./Sheet";
import type { Surface, TimeAxis } from "./Surface";
import { isSameSignal, partOf, type Signal } from "./signal";
import { drawTraces, type Pens, pensFor, samplesUnder, type TraceScales } from "./traces";

/** In the screen's pixels. */
const BAND_PX = 64;

interface Band {
  canvas: HTMLCanvasElement;
  recipe?: string;
  signal?: Signal;
}

/**
 * The traces, as upright transparent bands that are fixed to the recording's time. A page that
 * pans moves most of its bands and draws few. One serves again only for the very samples that it
 * was drawn from, so it cannot be out of date.
 */
export class TraceLayer {
  private readonly bands: Band[] = [];
  private sheet?: Sheet;

  draw(surface: Surface, axis: TimeAxis, layout: EegLayout, signal: Signal, scales: TraceScales) {
    const { density } = surface;
    const { plot } = layout;
    // Rounded, since its last digits change as the page moves.
    const pxPerS = Math.fround(axis.pxPerS);
    const pens = pensFor(layout, signal, scales, pxPerS, density);
    const style = JSON.stringify([pens, plot, density]);
    const startPx = Math.round(axis.extent.fromS * pxPerS * density);
    const count = Math.ceil((plot.width * density) / BAND_PX) + 1;
    const first = Math.floor(startPx / BAND_PX);
    surface.within(plot, () => {
      for (let number = first; number < first + count; number++) {
        const box = { ...plot, left: (number * BAND_PX) / density, width: BAND_PX / density };
        const part = partOf(signal, ...samplesUnder(box, pens));
        const band = this.bandAt(((number % count) + count) % count);
        const recipe = `${number} ${style}`;
        if (band.recipe !== recipe || !band.signal || !isSameSignal(band.signal, part)) {
          this.sheet = new Sheet(box, density, this.sheet);
          redraw(band.canvas, this.sheet, part, pens);
          Object.assign(band, { recipe, signal: part });
        }
        const leftPx = Math.round(plot.left * density) + number * BAND_PX - startPx;
        surface.paste(band.canvas, leftPx, Math.round(plot.top * density));
      }
    });
  }

  private bandAt(slot: number): Band {
    this.bands[slot] ??= { canvas: document.createElement("canvas") };
    return this.bands[slot];
  }
}

function redraw(canvas: HTMLCanvasElement, sheet: Sheet, signal: Signal, pens: Pens): void {
  const { width, height } = sheet.area;
  drawTraces(sheet, signal, pens);
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  canvas.getContext("2d")?.putImageData(imageOf(sheet.pixels, width), 0, 0);
}
