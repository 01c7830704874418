import { type Spans, spanAt } from "../patients/PatientClock";
import { classRow, fillSpans } from "../patients/rows";
import type { TimelineRow } from "../patients/Timeline";
import * as colours from "../viewer/colours";
import { segmentAt } from "../viewer/time";
import type { ReadingTimeline } from "./readings";

const CHECKED = "#74c0fc";

export function readingRows({ episodes, withheld, seen, checked }: ReadingTimeline): TimelineRow[] {
  return [
    { ...classRow("Reading", episodes, { withheld }), heightPx: 22 },
    marksRow("Seen", [
      [checked, CHECKED, "In an episode that you have checked"],
      [seen, colours.INK, "You judged this on screen"],
    ]),
  ];
}

/** Each layer has its spans, their colour, and what the readout says of them. */
export function marksRow(name: string, layers: [Spans, string, string][]): TimelineRow {
  return {
    name,
    heightPx: 10,
    draw(surface, axis, box) {
      for (const [spans, colour] of layers) fillSpans(surface, axis, box, spans, colour);
    },
    describe: (timeS) =>
      layers.filter(([spans]) => spanAt(spans, segmentAt(timeS)) >= 0).map((layer) => layer[2]),
  };
}
