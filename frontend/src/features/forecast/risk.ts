import type { Content } from "../viewer/scene";
import { holds } from "../viewer/time";

/** What the risk track shows at a segment, from 0 to 100. */
export function riskAt({ tracks }: Content, index: number): number | null {
  const tile = tracks.find((run) => holds(run, index));
  if (!tile?.risk || tile.withheld.some((run) => holds(run, index))) return null;
  return tile.risk.percents[Math.floor((index - tile.first) / tile.column_segments)] ?? null;
}

export function describeRisk(content: Content, index: number): string {
  const tile = content.tracks.find((run) => holds(run, index));
  if (!tile?.risk) return "";
  if (tile.withheld.some((run) => holds(run, index))) {
    return "Withheld: near an item of a blind round";
  }
  const percent = riskAt(content, index);
  if (percent === null) return "No forecast here";
  const { ahead_s, foresees_onsets } = tile.risk;
  return [
    `Risk of a seizure ${ahead_s ? `${ahead_s} s later` : "now"}: ${percent} of 100`,
    "A score, not a probability.",
    ...(ahead_s && !foresees_onsets ? ["This model has not been shown to foresee onsets."] : []),
  ].join("\n");
}
