import { formatDuration } from "../../shell/format";
import { classColour, classTitle } from "../classes/classes";
import * as colours from "../viewer/colours";
import { lightness, pixelOf } from "../viewer/pixels";
import type { Box, Surface, TimeAxis } from "../viewer/Surface";
import { SEGMENT_S, segmentAt } from "../viewer/time";
import type { LabeledSpans } from "./episodes";
import { firstOver, type PatientClock, type Spans, spanAt } from "./PatientClock";
import type { TimelineRow } from "./Timeline";

const FILE_COLOURS = ["#868e96", "#adb5bd"];
const OVERLAP = "#212529";
const LETTER_PX = 7;
/** The rarer and graver go on top, so that a short seizure shows over a week. */
const LAYERS: Record<string, number> = { other: 0, seizure: 2 };

/** Calls `visit` with the number and the box of each span in sight. */
function eachInSight(
  spans: Spans,
  axis: TimeAxis,
  box: Box,
  visit: (at: number, part: Box) => void,
) {
  const stop = firstOver(spans.start, axis.extent.toS / SEGMENT_S);
  for (let at = firstOver(spans.stop, axis.extent.fromS / SEGMENT_S); at < stop; at++) {
    const fromS = (spans.start[at] as number) * SEGMENT_S;
    const part = axis.visible({ fromS, toS: (spans.stop[at] as number) * SEGMENT_S }, box);
    if (part) visit(at, part);
  }
}

export function fillSpans(
  surface: Surface,
  axis: TimeAxis,
  box: Box,
  spans: Spans,
  colour: string,
) {
  eachInSight(spans, axis, box, (_, part) => surface.fill(colour, part));
}

/** Files in two greys by turns, black where they overlap, and bare where there is none. */
export function filesRow(clock: PatientClock, valid: Spans): TimelineRow {
  const { files } = clock;
  const extentOf = (first: number, stop: number) => ({
    fromS: first * SEGMENT_S,
    toS: stop * SEGMENT_S,
  });
  return {
    name: "Files",
    heightPx: 11,
    draw(surface, axis, box) {
      const parts: [string, Box | null][] = [];
      let reach = 0;
      files.forEach(({ first, segments }, at) => {
        const own = axis.visible(extentOf(first, first + segments), box);
        if (own) surface.fill(FILE_COLOURS[at % 2] as string, own);
        const shared = extentOf(first, Math.min(reach, first + segments));
        // One segment may be shared only because a file ends within it.
        if (reach > first + 1) parts.push(["Overlap", axis.visible(shared, box)]);
        if (first > reach) parts.push(["Gap", axis.visible(extentOf(reach, first), box)]);
        reach = Math.max(reach, first + segments);
      });
      for (const [words, part] of parts) {
        if (!part) continue;
        const isGap = words === "Gap";
        if (!isGap) surface.fill(OVERLAP, part);
        if (part.width > LETTER_PX * words.length)
          surface.caption(words, part, isGap ? colours.FAINT_INK : colours.PAPER);
      }
    },
    describe(timeS) {
      const position = segmentAt(timeS);
      const here = clock.filesAt(position).map(({ id }) => id);
      if (here.length === 0) return ["A gap between files"];
      return [
        here.length > 1 ? `Files that overlap: ${here.join(", ")}` : `File ${here[0]}`,
        ...(spanAt(valid, position) < 0 ? ["No signal, or a flat one"] : []),
      ];
    },
  };
}

interface Marked {
  withheld?: Spans;
  tied?: Spans;
}

/** Runs of classes: a model's episodes, the decisions, or a reader's own. */
export function classRow(
  name: string,
  spans: LabeledSpans | null,
  marked: Marked = {},
): TimelineRow {
  const { withheld, tied } = marked;
  return {
    name,
    heightPx: 13,
    draw(surface, axis, box) {
      if (tied)
        fillSpans(surface, axis, { ...box, top: box.top + 5, height: 4 }, tied, colours.INK);
      if (spans) drawClasses(surface, axis, box, spans);
      if (!withheld) return;
      eachInSight(withheld, axis, box, (_, part) => {
        surface.fill(colours.WITHHELD, part);
        if (part.width > 70) surface.caption("Withheld", part, colours.INK);
      });
    },
    describe(timeS) {
      const position = segmentAt(timeS);
      if (withheld && spanAt(withheld, position) >= 0)
        return [`${name}: withheld for a blind round`];
      if (tied && spanAt(tied, position) >= 0) return [`${name}: a tie`];
      const at = spans ? spanAt(spans, position) : -1;
      if (!spans || at < 0) return [];
      const title = classTitle(spans.classes[spans.label[at] as number] as string);
      const segments = (spans.stop[at] as number) - (spans.start[at] as number);
      return [`${name}: ${title}, ${formatDuration(segments * SEGMENT_S)}`];
    },
  };
}

function drawClasses(surface: Surface, axis: TimeAxis, box: Box, spans: LabeledSpans): void {
  const byClass = spans.classes.map((): Box[] => []);
  eachInSight(spans, axis, box, (at, part) => {
    const own = byClass[spans.label[at] as number] as Box[];
    const last = own.at(-1);
    // Over days, thousands fall on the same few pixels.
    if (last && part.left - (last.left + last.width) < 0.5)
      last.width = part.left + part.width - last.left;
    else own.push(part);
  });
  const layerOf = (label: number) => LAYERS[spans.counts_as[label] as string] ?? 1;
  for (const label of [...byClass.keys()].sort((a, b) => layerOf(a) - layerOf(b))) {
    const parts = byClass[label] as Box[];
    if (parts.length === 0) continue;
    const name = spans.classes[label] as string;
    const [colour, title] = [classColour(name), classTitle(name)];
    const ink = lightness(pixelOf(colour)) > 0.5 ? colours.INK : colours.PAPER;
    for (const part of parts) {
      surface.fill(colour, part);
      if (part.width > LETTER_PX * title.length + 8) surface.caption(title, part, ink);
    }
  }
}
