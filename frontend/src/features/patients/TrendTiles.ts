import { api, unwrap } from "../../api/client";
import { ReplyCache } from "../viewer/ReplyCache";
import type { TimeAxis } from "../viewer/Surface";
import { FREQUENCIES } from "../viewer/spectrogramGeometry";
import { type Extent, SEGMENT_S } from "../viewer/time";
import type { PatientClock } from "./PatientClock";

export const TILE_COLUMNS = 512;
/** The values of a column, in the server's order. */
export const VALUES = [
  ...(["leftLower", "leftUpper", "rightLower", "rightUpper"] as const),
  ...(["suppression", "asymmetry", "leftAlphaDelta", "rightAlphaDelta"] as const),
];
export type Value = (typeof VALUES)[number];

export class TrendTile {
  private readonly values: Float32Array;
  private readonly levels: Uint8Array;

  constructor(
    readonly extent: Extent,
    body: ArrayBuffer,
  ) {
    this.values = new Float32Array(body, 0, TILE_COLUMNS * VALUES.length);
    this.levels = new Uint8Array(body, this.values.byteLength);
  }

  /** NaN where it is unknown. */
  value(name: Value, column: number): number {
    return this.values[column * VALUES.length + VALUES.indexOf(name)] as number;
  }

  /** The left side is 0. A level of 0 is no signal. */
  level(side: number, column: number, bin: number): number {
    return this.levels[(column * 2 + side) * FREQUENCIES + bin] as number;
  }

  columnAt(timeS: number): number {
    const { fromS, toS } = this.extent;
    return Math.floor((TILE_COLUMNS * (timeS - fromS)) / (toS - fromS));
  }
}

/** A patient's trends at every zoom. Each call returns what is at hand, and asks for the rest. */
export class TrendTiles {
  error: Error | null = null;
  private readonly replies: ReplyCache<TrendTile>;
  private whole: TrendTile[] = [];

  constructor(
    private readonly patient: string,
    private readonly clock: PatientClock,
    onChange: () => void,
  ) {
    this.replies = new ReplyCache(48, onChange);
  }

  retry(): void {
    this.replies.refresh();
  }

  /** While some are on their way, those of the last whole frame lie under the rest. */
  inSight(axis: TimeAxis): { tiles: TrendTile[]; isBusy: boolean } {
    // No column is narrower than a pixel, so none is dropped in drawing.
    const level = Math.max(Math.ceil(Math.log2(1 / axis.pxPerS / SEGMENT_S)), 0);
    const width = TILE_COLUMNS * 2 ** level;
    const replies = [];
    const first = Math.floor(axis.extent.fromS / SEGMENT_S / width);
    for (let tile = first; tile * width * SEGMENT_S < axis.extent.toS; tile++) {
      const [start, stop] = [tile * width, (tile + 1) * width];
      if (this.clock.files.some((file) => file.first < stop && file.first + file.segments > start))
        replies.push(this.get(level, tile, { fromS: start * SEGMENT_S, toS: stop * SEGMENT_S }));
    }
    const tiles = replies.flatMap(({ value }) => value ?? []);
    const isBusy = replies.some(({ value, error }) => !value && !error);
    this.error = replies.find(({ value, error }) => error && !value)?.error ?? null;
    if (!isBusy) this.whole = tiles;
    return { tiles: isBusy ? [...new Set([...this.whole, ...tiles])] : tiles, isBusy };
  }

  private get(level: number, tile: number, extent: Extent) {
    return this.replies.get(`${level} ${tile}`, "now", async (signal) => {
      const call = api.GET("/api/patients/{patient}/trends/{level}/{tile}", {
        params: { path: { patient: this.patient, level, tile } },
        parseAs: "arrayBuffer",
        signal,
      });
      return new TrendTile(extent, await unwrap(call));
    });
  }
}
