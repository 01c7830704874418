import { select } from "d3-selection";
import { type D3ZoomEvent, zoom, zoomIdentity } from "d3-zoom";
import { clamp } from "../viewer/time";
import {
  MAP_SIZE,
  MOST_MAGNIFIED,
  type Position,
  ROOT_TILE,
  type View,
  Viewport,
  viewAround,
  WHOLE_MAP,
} from "./geometry";
import { MapRenderer, type Marks } from "./MapRenderer";
import type { MapSummary } from "./queries";
import { Scene, type Style } from "./Scene";
import { TileCache } from "./TileCache";
import { fetchTile } from "./tile";

const SETTLE_MS = 200;

/** Keeps a canvas showing a view of the map: pans, zooms, fetches tiles and schedules frames. */
export class MapStage {
  readonly canvas: HTMLCanvasElement;
  readonly scene = new Scene();
  readonly tiles: TileCache = new TileCache(
    (id, signal) => fetchTile(id, this.summary?.where ?? [], signal),
    () => this.repaint(),
  );
  viewport: Viewport;
  lassoing = false;
  private view: View;
  private summary: MapSummary | null = null;
  private marks: Marks = { selected: null, hovered: null, lasso: [] };
  private readonly renderer: MapRenderer;
  private readonly onSettled: (view: View) => void;
  private readonly zoom = zoom<HTMLCanvasElement, unknown>();
  private readonly observer = new ResizeObserver(() => this.setView(this.askedView));
  private frame = 0;
  private settling = 0;
  private painted = false;
  /** Until the reader moves it, the whole map is fitted to its points. */
  private fit: "wanted" | "done" | null;
  private placing = false;

  /** `onSettled` is called once the view is at rest and its tiles have come or failed. */
  constructor(canvas: HTMLCanvasElement, view: View, onSettled: (view: View) => void) {
    this.canvas = canvas;
    this.view = view;
    this.fit = view === WHOLE_MAP ? "wanted" : null;
    this.onSettled = onSettled;
    this.viewport = new Viewport(0, 0, view);
    this.renderer = new MapRenderer(canvas);
    this.zoom
      .scaleExtent([1, MOST_MAGNIFIED])
      .clickDistance(4)
      .filter((event) => event.type === "wheel" || !(event.button || this.startsLasso(event)))
      .on("zoom", (event: D3ZoomEvent<HTMLCanvasElement, unknown>) => this.move(event));
    select(canvas).call(this.zoom);
    this.observer.observe(canvas);
  }

  destroy(): void {
    this.observer.disconnect();
    select(this.canvas).on(".zoom", null);
    this.zoom.on("zoom", null);
    this.tiles.clear();
    cancelAnimationFrame(this.frame);
    clearTimeout(this.settling);
  }

  startsLasso(event: { shiftKey: boolean }): boolean {
    return this.lassoing || event.shiftKey;
  }

  follow(summary: MapSummary): void {
    const before = this.summary;
    this.summary = summary;
    if (summary.stamp !== before?.stamp) {
      this.fit &&= "wanted";
      this.tiles.clear();
    } else if (summary.labels_version !== before.labels_version) this.tiles.expire();
  }

  /** With no style, it takes in a change to the scene's own labels. */
  restyle(style?: Style): void {
    this.scene.restyle(style);
    this.repaint();
  }

  setView(view: View): void {
    this.fit = view === WHOLE_MAP ? "wanted" : null;
    this.place(view);
  }

  zoomBy(factor: number, about?: Position): void {
    this.zoom.scaleBy(select(this.canvas), factor, about && [about.x, about.y]);
  }

  /** Look a third of the screen further in a direction. */
  panBy({ x, y }: Position): void {
    const step = Math.min(this.viewport.width, this.viewport.height) / 3 / this.view.k;
    this.zoom.translateBy(select(this.canvas), -x * step, -y * step);
  }

  mark(marks: Partial<Marks>): void {
    this.marks = { ...this.marks, ...marks };
    this.frame ||= requestAnimationFrame(() => this.draw());
  }

  private get askedView(): View {
    return this.fit ? WHOLE_MAP : this.view;
  }

  private repaint(): void {
    this.painted = false;
    this.canvas.ariaBusy = "true";
    this.mark({});
  }

  /** d3 works in the pixels of the unmagnified map, so its transform changes with the size. */
  private place(view: View): void {
    this.view = view;
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const { origin } = new Viewport(width, height, this.view);
    const side = Math.min(width, height);
    if (side === 0) return;
    // The middle of the screen can go to the map's edge, and no further.
    this.zoom.constrain((transform) => {
      const [x, y] = transform.invert([width / 2, height / 2]);
      const beyond = (at: number) => at - clamp(at, 0, side);
      return transform.translate(beyond(x), beyond(y));
    });
    const transform = zoomIdentity.translate(origin.x, origin.y).scale(this.view.k);
    this.placing = true;
    this.zoom.transform(select(this.canvas), transform);
    this.placing = false;
  }

  private move({ transform }: D3ZoomEvent<HTMLCanvasElement, unknown>): void {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const unitsPerPx = MAP_SIZE / Math.min(width, height);
    const [x, y] = transform.invert([width / 2, height / 2]);
    this.view = { x: x * unitsPerPx, y: y * unitsPerPx, k: transform.k };
    this.viewport = new Viewport(width, height, this.view);
    if (!this.placing) this.fit = null;
    this.repaint();
  }

  private draw(): void {
    if (this.fit === "wanted" && this.summary && this.viewport.width > 0) this.fitToPoints();
    const { viewport, scene, tiles, summary } = this;
    this.frame = 0;
    if (!summary || viewport.width === 0) return;
    const radiusPx = viewport.radiusPx(summary.points);
    if (!this.painted) {
      scene.patches = this.fit === "wanted" ? [] : tiles.cover(viewport.tiles(summary.max_zoom));
      this.renderer.paint(viewport, scene, radiusPx);
      this.painted = true;
      this.announce();
    }
    this.renderer.show(viewport, this.marks, radiusPx);
  }

  private fitToPoints(): void {
    const root = this.tiles.cover([ROOT_TILE])[0]?.tile;
    if (!root) return;
    this.fit = "done";
    this.place(viewAround(root.x, root.y, this.viewport.width, this.viewport.height));
  }

  private announce(): void {
    const { canvas, viewport, tiles } = this;
    canvas.ariaBusy = String(tiles.busy);
    // For scripts that drive the page: where map units fall on the canvas.
    canvas.dataset.transform = `${viewport.scale} ${viewport.origin.x} ${viewport.origin.y}`;
    clearTimeout(this.settling);
    if (tiles.busy) return;
    this.settling = window.setTimeout(() => this.onSettled(this.askedView), SETTLE_MS);
  }
}
