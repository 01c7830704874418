import { isOutage, OUTAGE_RETRY_MS } from "../../api/client";
import { parentOf, type TileId } from "./geometry";
import type { Tile } from "./tile";

const MOST_TILES = 200;

/** What is drawn in one tile's square: that tile, or while it loads a coarser one. */
export interface Patch {
  square: TileId;
  tile: Tile;
}

type Fetch = (id: TileId, signal: AbortSignal) => Promise<Tile>;

const nameOf = ({ z, x, y }: TileId) => `${z}/${x}/${y}`;

export class TileCache {
  /** The last failure. Nothing more is asked for until `expire` or `clear`, or a pause in an outage. */
  error: Error | null = null;
  private readonly tiles = new Map<string, Tile>();
  private readonly fresh = new Set<string>();
  private readonly loading = new Map<string, AbortController>();
  private readonly fetch: Fetch;
  private readonly onChange: () => void;

  constructor(fetch: Fetch, onChange: () => void) {
    this.fetch = fetch;
    this.onChange = onChange;
  }

  get busy(): boolean {
    return this.loading.size > 0;
  }

  /** What there is to draw now. What is missing is fetched, and what went out of sight is not. */
  cover(squares: TileId[]): Patch[] {
    const wanted = new Set(squares.map(nameOf));
    for (const name of this.loading.keys()) if (!wanted.has(name)) this.abort(name);
    return squares.flatMap((square) => {
      this.load(square);
      const tile = this.finest(square);
      return tile ? [{ square, tile }] : [];
    });
  }

  /** Fetch tiles again, and show the old ones meanwhile. */
  expire(): void {
    this.error = null;
    this.fresh.clear();
    this.onChange();
  }

  clear(): void {
    this.tiles.clear();
    for (const name of this.loading.keys()) this.abort(name);
    this.expire();
  }

  private finest(id: TileId): Tile | undefined {
    const name = nameOf(id);
    const tile = this.tiles.get(name);
    if (!tile) return id.z > 0 ? this.finest(parentOf(id)) : undefined;
    this.keep(name, tile);
    return tile;
  }

  private keep(name: string, tile: Tile): void {
    this.tiles.delete(name);
    this.tiles.set(name, tile);
    for (const oldest of this.tiles.keys()) {
      if (this.tiles.size <= MOST_TILES) break;
      this.tiles.delete(oldest);
      this.fresh.delete(oldest);
    }
  }

  private async load(id: TileId): Promise<void> {
    const name = nameOf(id);
    if (this.error || this.fresh.has(name) || this.loading.has(name)) return;
    const controller = new AbortController();
    this.loading.set(name, controller);
    // Marked now, so that an `expire` during the request brings another after it.
    this.fresh.add(name);
    const outcome = await this.fetch(id, controller.signal).catch((error: Error) => error);
    if (controller.signal.aborted) return;
    this.loading.delete(name);
    if (outcome instanceof Error) this.error = outcome;
    else this.keep(name, outcome);
    if (isOutage(outcome))
      setTimeout(() => this.error === outcome && this.expire(), OUTAGE_RETRY_MS);
    this.onChange();
  }

  private abort(name: string): void {
    this.loading.get(name)?.abort();
    this.loading.delete(name);
    this.fresh.delete(name);
  }
}
