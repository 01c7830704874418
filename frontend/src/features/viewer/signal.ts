import { api, type Schemas, unwrap } from "../../api/client";
import type { ViewSettings } from "./settings";
import { SEGMENT_SAMPLES } from "./time";

export type RecordingView = Schemas["RecordingView"];
export type Montage = Schemas["Montage"];

/** Rows of equal length in microvolts, with NaN where there is no signal. */
export interface Signal {
  firstSample: number;
  rows: Float32Array[];
}

export function fetchView(recording: string, signal: AbortSignal): Promise<RecordingView> {
  const params = { path: { recording } };
  return unwrap(api.GET("/api/viewer/recordings/{recording}", { params, signal }));
}

/** A row for each stored channel. */
export async function fetchSignal(
  segment: string,
  radius: number,
  { band, notchHz }: Pick<ViewSettings, "band" | "notchHz">,
  signal: AbortSignal,
): Promise<Signal & { revision: string | null }> {
  const params = { path: { segment }, query: { radius, band, notch: notchHz } };
  const call = api.GET("/api/eeg/{segment}", { params, signal, parseAs: "arrayBuffer" });
  const samples = new Float32Array(await unwrap(call));
  const { headers } = (await call).response;
  const length = (2 * radius + 1) * SEGMENT_SAMPLES;
  return {
    revision: headers.get("Smile-Revision"),
    firstSample: Number(headers.get("Smile-First")) * SEGMENT_SAMPLES,
    rows: Array.from({ length: samples.length / length }, (_, channel) =>
      samples.subarray(channel * length, (channel + 1) * length),
    ),
  };
}

/** The montage asked for or, if the recording cannot give it, the longitudinal one. */
export function montageOf(view: RecordingView, name: Montage["name"]): Montage {
  const asked = view.montages.find((montage) => montage.name === name && !montage.unavailable);
  return asked ?? (view.montages[0] as Montage);
}

export function nextMontage(view: RecordingView, name: Montage["name"]): Montage {
  const offered = view.montages.filter((montage) => !montage.unavailable);
  return offered[(offered.indexOf(montageOf(view, name)) + 1) % offered.length] as Montage;
}

/** From a row a stored channel to a row a trace. */
export function applyMontage(channels: Signal, montage: Montage): Signal {
  const length = channels.rows[0]?.length ?? 0;
  const layout = montage.groups.flat();
  const rows = layout.map(({ terms }) => {
    const row = new Float32Array(length);
    for (const { channel, sign } of terms) {
      const source = channels.rows[channel] as Float32Array;
      for (let at = 0; at < length; at++) {
        row[at] = (row[at] as number) + sign * (source[at] as number);
      }
    }
    return row;
  });
  if (montage.name === "average") takeOffMean(rows.filter((_, at) => layout[at]?.side !== "heart"));
  return { firstSample: channels.firstSample, rows };
}

/** The mean is over the electrodes present at each moment, so one lost lead blanks one row. */
function takeOffMean(rows: Float32Array[]): void {
  for (let at = 0; at < (rows[0]?.length ?? 0); at++) {
    let [total, present] = [0, 0];
    for (const row of rows) {
      if (Number.isNaN(row[at])) continue;
      total += row[at] as number;
      present++;
    }
    const mean = present > 1 ? total / present : Number.NaN;
    for (const row of rows) row[at] = (row[at] as number) - mean;
  }
}

/** Samples from `firstSample` to before `stopSample`, out of whichever blocks hold them. */
export function joinBlocks(
  blocks: Signal[],
  rowCount: number,
  firstSample: number,
  stopSample: number,
): Signal {
  const rows = Array.from({ length: rowCount }, (_, position) => {
    const row = new Float32Array(stopSample - firstSample).fill(Number.NaN);
    for (const block of blocks) {
      const from = Math.max(firstSample - block.firstSample, 0);
      const to = Math.max(stopSample - block.firstSample, 0);
      const part = (block.rows[position] as Float32Array).subarray(from, to);
      if (part.length > 0) row.set(part, block.firstSample + from - firstSample);
    }
    return row;
  });
  return { firstSample, rows };
}

/** As much of the samples from `firstSample` to before `stopSample` as the signal holds. */
export function partOf(signal: Signal, firstSample: number, stopSample: number): Signal {
  const from = Math.max(firstSample - signal.firstSample, 0);
  const to = Math.max(stopSample - signal.firstSample, 0);
  const rows = signal.rows.map((row) => row.subarray(from, to));
  return { firstSample: signal.firstSample + from, rows };
}

export function isSameSignal(a: Signal, b: Signal): boolean {
  if (a.firstSample !== b.firstSample || a.rows.length !== b.rows.length) return false;
  return a.rows.every((row, position) => {
    const [own, other] = [bitsOf(row), bitsOf(b.rows[position] as Float32Array)];
    for (let at = 0; at < own.length; at++) if (own[at] !== other[at]) return false;
    return own.length === other.length;
  });
}

/** As bits, a gap equals a gap. */
function bitsOf({ buffer, byteOffset, length }: Float32Array): Int32Array {
  return new Int32Array(buffer, byteOffset, length);
}

/** A row's median, or 0 if it has no signal. */
export function middleUv(row: Float32Array): number {
  const present = row.filter((value) => !Number.isNaN(value)).sort();
  return present[present.length >> 1] ?? 0;
}

/** Null if the row has no signal. */
export function peakToPeakUv(row: Float32Array): number | null {
  let [low, high] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  for (let at = 0; at < row.length; at++) {
    const value = row[at] as number;
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return low <= high ? high - low : null;
}
