import { api, type Schemas, unwrap } from "../../api/client";
import { type Reply, ReplyCache, type Urgency } from "./ReplyCache";
import type { ViewSettings } from "./settings";
import {
  applyMontage,
  fetchSignal,
  fetchView,
  joinBlocks,
  type Montage,
  type RecordingView,
  type Signal,
} from "./signal";
import {
  COLUMN_LEVELS,
  spanAround,
  spanShown,
  type Tile,
  tilesBetween,
} from "./spectrogramGeometry";
import {
  around,
  clamp,
  type Extent,
  isIn,
  middleS,
  type Place,
  RATE_HZ,
  SEGMENT_S,
  segmentKey,
} from "./time";

export type Tracks = Schemas["Tracks"];
type Span = Schemas["Span"];

// A block is one row group of the store.
const BLOCK_RADIUS = 7;
const BLOCK_SEGMENTS = 2 * BLOCK_RADIUS + 1;
const BLOCK_S = BLOCK_SEGMENTS * SEGMENT_S;
const TRACKS_FRESH_MS = 30_000;

interface Block {
  channels: Signal & { revision: string | null };
  traces?: { montage: Montage; signal: Signal };
}

export interface Page {
  signal: Signal;
  /** The parts that have not arrived, which must not pass for gaps. */
  awaited: Extent[];
  /** The parts that are in a neighbouring file which failed to load. */
  unavailable: Extent[];
  error?: Error;
}

/** All that the screen draws. Each call returns what is at hand, and asks for the rest. */
export class Sources {
  private readonly views: ReplyCache<RecordingView>;
  private readonly blocks: ReplyCache<Block>;
  private readonly openings: ReplyCache<Block>;
  private readonly tiles: ReplyCache<Tile>;
  readonly trackTiles: ReplyCache<Tracks>;

  constructor(onChange: (isShown: boolean) => void) {
    this.views = new ReplyCache(100, onChange);
    this.blocks = new ReplyCache(64, onChange);
    this.openings = new ReplyCache(8, onChange);
    this.tiles = new ReplyCache(48, onChange);
    this.trackTiles = new ReplyCache(48, onChange, TRACKS_FRESH_MS);
  }

  refresh(): void {
    const { views, blocks, openings, tiles, trackTiles } = this;
    for (const cache of [views, blocks, openings, tiles, trackTiles]) cache.refresh();
  }

  view(recording: string, urgency: Urgency): Reply<RecordingView> {
    return this.views.get(recording, urgency, (signal) => fetchView(recording, signal));
  }

  /** All that the first frame at a place will need. */
  prepare(place: Place, settings: ViewSettings, urgency: Urgency): void {
    const { value: view, error } = this.view(place.recording, urgency);
    if (!view && !error && urgency === "now") this.opening(place, settings, urgency);
    if (!view || place.index >= view.segments) return;
    const span = spanShown(view.segments, settings.spanMinutes);
    const centreS = middleS(place.index);
    this.partsOf(view, place, settings, around(centreS, settings.pageS), urgency);
    this.spectrogram(view, span.minutes, spanAround(view.segments, span.seconds, centreS), urgency);
  }

  page(
    view: RecordingView,
    opened: Place,
    montage: Montage,
    settings: ViewSettings,
    extent: Extent,
  ): Page {
    // Until the blocks come, a first step on from the opening keeps what the opening holds.
    const [held, opening] = this.soundOpening(view, opened, settings) ?? [];
    const blocks = opening?.value ? [tracesOf(opening.value, montage)] : [];
    const awaited: Extent[] = [];
    let failure: Error | undefined;
    for (const [part, { value, error }] of this.partsOf(view, opened, settings, extent, "now")) {
      if (value) blocks.push(tracesOf(value, montage));
      else awaited.push(...(held && opening?.value ? outside(part, held) : [part]));
      if (!value) failure ??= error;
    }
    const [first, stop] = [Math.floor(extent.fromS * RATE_HZ), Math.ceil(extent.toS * RATE_HZ) + 1];
    const signal = joinBlocks(blocks, montage.groups.flat().length, first, stop);
    return { signal, awaited, unavailable: [], error: failure };
  }

  /**
   * The page around a place, alone. Blocks cannot be asked for until the recording's length is
   * known, so this is fetched beside its view.
   */
  private opening(place: Place, settings: ViewSettings, urgency: Urgency): Reply<Block> {
    const [segment, radius] = [segmentKey(place.recording, place.index), openingRadius(settings)];
    const key = [segment, radius, settings.band, settings.notchHz].join();
    return this.openings.get(key, urgency, async (signal) => ({
      channels: await fetchSignal(segment, radius, settings, signal),
    }));
  }

  /** The opening, if there is a sound one that holds the extent, or else the blocks. */
  private partsOf(
    view: RecordingView,
    opened: Place,
    settings: ViewSettings,
    extent: Extent,
    urgency: Urgency,
  ): [Extent, Reply<Block>][] {
    const opening = this.soundOpening(view, opened, settings);
    const isEnough =
      opening && isIn(opening[0], extent.fromS) && isIn(opening[0], extent.toS + 1 / RATE_HZ);
    return isEnough ? [opening] : this.blocksIn(view, settings, extent, urgency);
  }

  private soundOpening(
    view: RecordingView,
    opened: Place,
    settings: ViewSettings,
  ): [Extent, Reply<Block>] | null {
    const opening = this.opening(opened, settings, "not yet");
    const held = around(middleS(opened.index), (2 * openingRadius(settings) + 1) * SEGMENT_S);
    const isSound = opening.value
      ? opening.value.channels.revision === view.revision
      : opening.loading;
    return isSound ? [held, opening] : null;
  }

  blocksIn(
    view: RecordingView,
    settings: ViewSettings,
    { fromS, toS }: Extent,
    urgency: Urgency,
  ): [Extent, Reply<Block>][] {
    const last = Math.floor((view.segments - 1) / BLOCK_SEGMENTS);
    const blockAt = (timeS: number) => clamp(Math.floor(timeS / BLOCK_S), 0, last);
    return Array.from({ length: blockAt(toS) - blockAt(fromS) + 1 }, (_, step) => {
      const number = blockAt(fromS) + step;
      const key = [view.id, view.revision, number, settings.band, settings.notchHz].join();
      const load = (signal: AbortSignal) => fetchBlock(view, number, settings, signal);
      return [
        { fromS: number * BLOCK_S, toS: (number + 1) * BLOCK_S },
        this.blocks.get(key, urgency, load),
      ];
    });
  }

  spectrogram(view: RecordingView, minutes: Span, extent: Extent, urgency: Urgency): Reply<Tile>[] {
    return tilesBetween(view.segments, minutes, extent).map(({ tile, run }) =>
      this.tiles.get([view.id, view.revision, minutes, tile].join(), urgency, async (signal) => {
        const call = api.GET("/api/spectrogram/{recording}/{minutes}/{tile}", {
          params: { path: { recording: view.id, minutes, tile } },
          parseAs: "arrayBuffer",
          signal,
        });
        const levels = new Uint8Array(await unwrap(call));
        const columnSegments = Number((await call).response.headers.get("Smile-Column-Segments"));
        return { ...run, levels, columns: levels.length / COLUMN_LEVELS, columnSegments };
      }),
    );
  }

  tracks(view: RecordingView, minutes: Span, extent: Extent, urgency: Urgency): Reply<Tracks>[] {
    return tilesBetween(view.segments, minutes, extent).map(({ tile }) =>
      this.trackTiles.get([view.id, minutes, tile].join(), urgency, (signal) => {
        const params = { path: { recording: view.id, minutes, tile } };
        return unwrap(
          api.GET("/api/viewer/tracks/{recording}/{minutes}/{tile}", { params, signal }),
        );
      }),
    );
  }
}

function outside({ fromS, toS }: Extent, hole: Extent): Extent[] {
  return [
    { fromS, toS: Math.min(toS, hole.fromS) },
    { fromS: Math.max(fromS, hole.toS), toS },
  ].filter((part) => part.fromS < part.toS);
}

function openingRadius({ pageS }: ViewSettings): number {
  return Math.ceil(pageS / 2 / SEGMENT_S);
}

async function fetchBlock(
  view: RecordingView,
  number: number,
  settings: ViewSettings,
  signal: AbortSignal,
): Promise<Block> {
  const centre = Math.min(number * BLOCK_SEGMENTS + BLOCK_RADIUS, view.segments - 1);
  const channels = await fetchSignal(segmentKey(view.id, centre), BLOCK_RADIUS, settings, signal);
  if (channels.revision !== view.revision) {
    throw new Error("This recording has been imported again since you opened it.");
  }
  return { channels };
}

function tracesOf(block: Block, montage: Montage): Signal {
  if (block.traces?.montage !== montage) {
    block.traces = { montage, signal: applyMontage(block.channels, montage) };
  }
  return block.traces.signal;
}
