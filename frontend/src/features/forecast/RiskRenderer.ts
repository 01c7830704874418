import { classColour } from "../classes/classes";
import * as colours from "../viewer/colours";
import type { Tracks } from "../viewer/Sources";
import { type Box, Surface, TimeAxis } from "../viewer/Surface";
import type { Scene } from "../viewer/scene";
import { spectrogramLayout } from "../viewer/spectrogramGeometry";
import { extentOf, middleS } from "../viewer/time";
import { WITHHELD } from "../viewer/tracks";

const MARGIN_PX = 2;

/** Bars on the spectrogram's own time axis. */
export class RiskRenderer {
  readonly surface: Surface;
  axis: TimeAxis | null = null;
  scene: Scene | null = null;

  constructor(canvas: HTMLCanvasElement) {
    this.surface = new Surface(canvas);
  }

  draw(scene: Scene | null): void {
    const { surface } = this;
    const { plot } = spectrogramLayout(surface.width, surface.height);
    const box = { ...plot, top: 0, height: surface.height - MARGIN_PX };
    const axis = scene && box.width > 0 ? new TimeAxis(box, scene.spanExtent) : null;
    [this.axis, this.scene] = [axis, scene];
    surface.clear();
    surface.fill(colours.VACANT, box);
    surface.text("Risk", box.left - 4, box.height / 2, "right", colours.FAINT_INK, 10);
    if (!scene || !axis) return;
    surface.within(box, () => {
      surface.fill(colours.GRID, { ...box, top: box.height / 2, height: 0 });
      for (const tile of scene.tracks) drawTile(surface, axis, box, tile);
      surface.fill(colours.INK, { ...box, left: axis.x(middleS(scene.target)), width: 0 });
    });
  }
}

function drawTile(surface: Surface, axis: TimeAxis, box: Box, tile: Tracks): void {
  const colour = classColour("seizure");
  tile.risk?.percents.forEach((percent, column) => {
    if (percent === null) return;
    const first = tile.first + column * tile.column_segments;
    const length = Math.min(tile.column_segments, tile.first + tile.length - first);
    const height = Math.max((box.height * percent) / 100, 1);
    const bar = { ...box, top: box.height - height, height };
    surface.fill(colour, axis.across(extentOf({ first, length }), bar));
  });
  for (const run of tile.withheld) surface.fill(WITHHELD, axis.across(extentOf(run), box));
}
