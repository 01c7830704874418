import type { Content } from "./scene";
import type { Montage, Signal } from "./signal";
import { COLUMN_LEVELS, FREQUENCIES, type Tile } from "./spectrogramGeometry";
import { type Extent, extentOf, holds, isIn, RATE_HZ, type Run, SEGMENT_S } from "./time";

/** Where no scalp row has a sample, but for the parts in `ignored`. */
export function gapsIn(signal: Signal, montage: Montage, ignored: Extent[] = []): Extent[] {
  const layout = montage.groups.flat();
  const scalp = signal.rows.filter((_, at) => layout[at]?.side !== "heart");
  const gaps: Extent[] = [];
  scalp[0]?.forEach((value, at) => {
    if (!Number.isNaN(value) || !scalp.every((row) => Number.isNaN(row[at]))) return;
    const [fromS, toS] = [
      (signal.firstSample + at) / RATE_HZ,
      (signal.firstSample + at + 1) / RATE_HZ,
    ];
    if (ignored.some((part) => isIn(part, fromS))) return;
    const last = gaps.at(-1);
    if (last?.toS === fromS) last.toS = toS;
    else gaps.push({ fromS, toS });
  });
  return gaps;
}

/** The gaps on the page. What has yet to arrive is none, nor is the time past either end. */
export function pageGaps({ page, montage, view }: Content): Extent[] {
  const outside = [
    { fromS: -Infinity, toS: 0 },
    { fromS: view.segments * SEGMENT_S, toS: Infinity },
  ];
  return gapsIn(page.signal, montage, [...outside, ...page.awaited]);
}

export function isInGap(gaps: Extent[], index: number): boolean {
  const { fromS, toS } = extentOf({ first: index, length: 1 });
  return gaps.some((gap) => gap.fromS <= fromS && toS <= gap.toS);
}

/** The parts of a run that are no gap on the page, nor blank in every strip of the spectrogram. */
export function withoutGaps(run: Run, gaps: Extent[], tiles: Tile[]): Run[] {
  const parts: Run[] = [];
  for (let index = run.first; index < run.first + run.length; index++) {
    if (isInGap(gaps, index) || tiles.some((tile) => isBlank(tile, index))) continue;
    const last = parts.at(-1);
    if (last && last.first + last.length === index) last.length++;
    else parts.push({ first: index, length: 1 });
  }
  return parts;
}

function isBlank(tile: Tile, index: number): boolean {
  if (!holds(tile, index)) return false;
  const column = Math.floor((index - tile.first) / tile.columnSegments) * COLUMN_LEVELS;
  for (let at = column; at < column + COLUMN_LEVELS; at += FREQUENCIES) {
    if (tile.levels[at] !== 0) return false;
  }
  return true;
}
