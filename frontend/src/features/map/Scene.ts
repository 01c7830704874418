import { type Colouring, type Group, groupsIn, patientOf } from "./colouring";
import { type Box, boxOf, inBox, overlap, type Position } from "./geometry";
import { OwnLabels } from "./OwnLabels";
import type { Patch } from "./TileCache";
import { type MapPoint, NO_VALUE, pointAt, recordingAt, TIE, type Tile } from "./tile";

export interface Style {
  colouring: Colouring;
  legend: Group[];
  /** The ids of the groups that the legend has switched off. */
  hidden: string[];
}

export const LAYERS = ["behind", "front", "labeled"] as const;
export type Layer = (typeof LAYERS)[number];

export interface FoundPoint extends MapPoint {
  /** A class, "Tie", or null if the stretch has no vote. */
  consensus: string | null;
}

interface Sorted extends Record<Layer, number[]> {
  groups: Uint16Array;
  consensus: Uint8Array;
}

type Visit = (x: number, y: number, group: number, tile: Tile, at: number) => void;

/** The points on show. Drawing, hovering and the lasso all walk these, so they cannot disagree. */
export class Scene {
  patches: Patch[] = [];
  style: Style = { colouring: "prediction", legend: [], hidden: [] };
  readonly ownLabels = new OwnLabels();
  /** Goes up whenever the same tiles would look different. */
  revision = 0;
  private sorted = new WeakMap<Tile, Sorted>();

  /** Call it after a change to `ownLabels` too. */
  restyle(style = this.style): void {
    this.style = style;
    this.revision++;
    this.sorted = new WeakMap();
  }

  each(box: Box, layer: Layer, visit: Visit): void {
    for (const { square, tile } of this.patches) {
      const inside = overlap(box, boxOf(square));
      if (!inside) continue;
      const { groups, [layer]: members } = this.sort(tile);
      for (const at of members) {
        const x = tile.x[at] as number;
        const y = tile.y[at] as number;
        if (inBox(inside, x, y)) visit(x, y, groups[at] as number, tile, at);
      }
    }
  }

  /** The point of least finite cost. Of equals, the one that is drawn on top. */
  best(box: Box, cost: (position: Position) => number): FoundPoint | null {
    let least = Number.MAX_VALUE;
    let found: [Tile, number] | undefined;
    for (const layer of LAYERS) {
      this.each(box, layer, (x, y, _group, tile, at) => {
        const own = cost({ x, y });
        if (own <= least) [least, found] = [own, [tile, at]];
      });
    }
    return found ? this.describe(...found) : null;
  }

  segments(box: Box, wanted: (position: Position) => boolean): string[] {
    const keys: string[] = [];
    for (const layer of LAYERS) {
      this.each(box, layer, (x, y, _group, tile, at) => {
        if (wanted({ x, y })) keys.push(pointAt(tile, at).segment);
      });
    }
    return keys.sort();
  }

  /** Points in a box by patient, whether or not the legend hides them. */
  countPatients(box: Box): Map<string, number> {
    const counts = new Map<string, number>();
    for (const { square, tile } of this.patches) {
      const inside = overlap(box, boxOf(square));
      if (!inside) continue;
      for (let at = 0; at < tile.points; at++) {
        if (!inBox(inside, tile.x[at] as number, tile.y[at] as number)) continue;
        const patient = patientOf(recordingAt(tile, at));
        counts.set(patient, (counts.get(patient) ?? 0) + 1);
      }
    }
    return counts;
  }

  private describe(tile: Tile, at: number): FoundPoint {
    const voted = this.sort(tile).consensus[at] as number;
    const consensus = voted === TIE ? "Tie" : (tile.classes[voted] ?? null);
    return { ...pointAt(tile, at), consensus };
  }

  private sort(tile: Tile): Sorted {
    const known = this.sorted.get(tile);
    if (known) return known;
    const { colouring, legend, hidden } = this.style;
    const consensus = this.ownLabels.consensusIn(tile);
    const groups = groupsIn(tile, consensus, colouring, legend);
    const sorted: Sorted = { groups, consensus, behind: [], front: [], labeled: [] };
    groups.forEach((position, at) => {
      const group = legend[position];
      if (!group || hidden.includes(group.id)) return;
      sorted[consensus[at] !== NO_VALUE ? "labeled" : group.behind ? "behind" : "front"].push(at);
    });
    this.sorted.set(tile, sorted);
    return sorted;
  }
}
