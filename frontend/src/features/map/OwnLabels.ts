import type { LabelEvent } from "../labeling/labelEvents";
import { parseKey } from "../viewer/time";
import { classId } from "./colouring";
import { NO_VALUE, recordingAt, type Tile } from "./tile";

const MOST_JUDGEMENTS = 500;

interface Given {
  label: string;
  indices: Map<string, number[]>;
  deliveredAt: number;
}

/** The labels given in this tab, which show on the map before any tile has them. */
export class OwnLabels {
  private readonly given = new Map<string, Given>();

  note({ kind, message, label, segments }: LabelEvent): void {
    if (message.kind === "undo" && kind === "undone") this.given.delete(message.body.judgement);
    if (message.kind !== "label" || label === null) return;
    const { id } = message.body;
    const known = this.given.get(id);
    if (kind === "given") this.add(id, label, segments);
    else if (kind === "refused") this.given.delete(id);
    else if (known) known.deliveredAt = performance.now();
  }

  /** The tile's consensus, with these labels on the points that had no vote. */
  consensusIn(tile: Tile): Uint8Array {
    const consensus = tile.consensus.slice();
    for (const { label, indices, deliveredAt } of this.given.values()) {
      const position = tile.classes.findIndex((name) => classId(name) === classId(label));
      if (deliveredAt < tile.requestedAt || position < 0) continue;
      for (let at = 0; at < tile.points; at++) {
        const labeled = tile.consensus[at] === NO_VALUE && indices.get(recordingAt(tile, at));
        if (!labeled) continue;
        const [first, length] = [tile.first[at] as number, tile.length[at] as number];
        if (labeled.some((index) => index >= first && index < first + length)) {
          consensus[at] = position;
        }
      }
    }
    return consensus;
  }

  private add(id: string, label: string, segments: string[]): void {
    const indices = new Map<string, number[]>();
    for (const segment of segments.flatMap((key) => parseKey(key) ?? [])) {
      if (!indices.has(segment.recording)) indices.set(segment.recording, []);
      indices.get(segment.recording)?.push(segment.index);
    }
    this.given.set(id, { label, indices, deliveredAt: Infinity });
    if (this.given.size > MOST_JUDGEMENTS) this.given.delete(this.given.keys().next().value ?? "");
  }
}
