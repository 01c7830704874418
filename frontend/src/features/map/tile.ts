import { api, unwrap } from "../../api/client";
import { parseKey, segmentKey } from "../viewer/time";
import type { Position, TileId } from "./geometry";

export const NO_VALUE = 255;
export const TIE = 254;
export const UNCERTAINTY_STEPS = 250;

export interface Tile {
  points: number;
  recordings: string[];
  modelClasses: string[];
  classes: string[];
  x: Float32Array;
  y: Float32Array;
  recording: Uint32Array;
  first: Uint32Array;
  length: Uint16Array;
  predicted: Uint8Array;
  uncertainty: Uint8Array;
  consensus: Uint8Array;
  /** The tile has every label that was delivered before this. */
  requestedAt: number;
}

export interface MapPoint extends Position {
  /** The representative of the stretch that `first` and `length` give. */
  segment: string;
  first: number;
  length: number;
}

export async function fetchTile(path: TileId, where: string[], signal: AbortSignal): Promise<Tile> {
  const requestedAt = performance.now();
  const options = { params: { path, query: { where } }, parseAs: "arrayBuffer", signal } as const;
  return decodeTile(await unwrap(api.GET("/api/map/tiles/{z}/{x}/{y}", options)), requestedAt);
}

function decodeTile(bytes: ArrayBuffer, requestedAt: number): Tile {
  const start = 4 + new DataView(bytes).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(bytes.slice(4, start)));
  const { points, recordings, classes } = header;
  const after = (bytesPerPoint: number) => start + bytesPerPoint * points;
  return {
    points,
    recordings,
    classes,
    modelClasses: header.model_classes,
    x: new Float32Array(bytes, start, points),
    y: new Float32Array(bytes, after(4), points),
    recording: new Uint32Array(bytes, after(8), points),
    first: new Uint32Array(bytes, after(12), points),
    length: new Uint16Array(bytes, after(16), points),
    predicted: new Uint8Array(bytes, after(18), points),
    uncertainty: new Uint8Array(bytes, after(19), points),
    consensus: new Uint8Array(bytes, after(20), points),
    requestedAt,
  };
}

export function recordingAt(tile: Tile, at: number): string {
  return tile.recordings[tile.recording[at] as number] as string;
}

export function pointAt(tile: Tile, at: number): MapPoint {
  const [first, length] = [tile.first[at] as number, tile.length[at] as number];
  const segment = segmentKey(recordingAt(tile, at), first + (length >> 1));
  return { segment, first, length, x: tile.x[at] as number, y: tile.y[at] as number };
}

export function stretchHolds(point: MapPoint, key: string): boolean {
  const segment = parseKey(key);
  if (!segment || segment.recording !== parseKey(point.segment)?.recording) return false;
  return segment.index >= point.first && segment.index < point.first + point.length;
}
