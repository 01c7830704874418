import { classColour } from "../classes/classes";
import { GRID } from "../viewer/colours";
import { type Content, openTileAt } from "../viewer/scene";
import type { Track } from "../viewer/Track";
import { extentOf, segmentAt } from "../viewer/time";

/** The forecast's score for a seizure some seconds later, as bars. */
export const RISK: Track = {
  name: "Risk",
  heightPx: 22,
  blinded: true,
  hasData: ({ tracks }) => tracks.some(({ risk }) => risk),
  showsPrediction: (scene, index) => riskAt(scene, index) !== null,

  draw(surface, axis, box, scene) {
    const colour = classColour("seizure");
    surface.fill(GRID, { ...box, top: box.top + box.height / 2, height: 0 });
    for (const tile of scene.tracks) {
      tile.risk?.percents.forEach((percent, column) => {
        if (percent === null) return;
        const first = tile.first + column * tile.column_segments;
        const length = Math.min(tile.column_segments, tile.first + tile.length - first);
        const height = Math.max((box.height * percent) / 100, 1);
        const bar = { ...box, top: box.top + box.height - height, height };
        surface.fill(colour, axis.across(extentOf({ first, length }), bar));
      });
    }
  },

  describe(scene, timeS) {
    const risk = openTileAt(scene, segmentAt(timeS))?.risk;
    const percent = riskAt(scene, segmentAt(timeS));
    if (!risk) return [];
    if (percent === null) return ["No forecast here"];
    const { ahead_s, foresees_onsets } = risk;
    return [
      `Risk of a seizure ${ahead_s ? `${ahead_s} s later` : "now"}: ${percent} of 100`,
      "A score, not a probability.",
      ...(ahead_s && !foresees_onsets ? ["This model has not been shown to foresee onsets."] : []),
    ];
  },
};

/** From 0 to 100. */
function riskAt(content: Content, index: number): number | null {
  const tile = openTileAt(content, index);
  return tile?.risk?.percents[Math.floor((index - tile.first) / tile.column_segments)] ?? null;
}
