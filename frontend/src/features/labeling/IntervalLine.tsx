import { Anchor, Button } from "@mantine/core";
import { memo } from "react";
import { formatCount, formatDuration } from "../../shell/format";
import { clockS, formatClock, formatDay } from "../viewer/clock";
import { type Edges, lengthS, segmentsIn } from "../viewer/interval";
import { patientOf, SEGMENT_S } from "../viewer/time";
import { useViewerState } from "../viewer/useViewer";
import type { Viewer } from "../viewer/Viewer";

const EDGES = {
  start: { word: "Start", hotkey: "I", segments: 0 },
  end: { word: "End", hotkey: "O", segments: 1 },
};

/** An interval's two times, each of which leads back to its EEG, and the buttons that set them. */
export const IntervalLine = memo(function IntervalLine({ viewer }: { viewer: Viewer }) {
  const interval = useViewerState(viewer, "interval");
  const view = useViewerState(viewer, "view");
  if (!interval) return null;
  const { parts, problem, start, end } = interval;
  const length = segmentsIn(parts.map(({ run }) => run));
  const whose = patientOf((start ?? end)?.recording ?? "");

  function edge(name: keyof Edges) {
    const { word, hotkey, segments } = EDGES[name];
    const place = interval?.[name];
    const file = place && viewer.sources.view(place.recording, "not yet").value;
    const atS = place && file && clockS(file.start) + (place.index + segments) * SEGMENT_S;
    return (
      <span>
        <Button
          variant="default"
          size="compact-xs"
          aria-keyshortcuts={hotkey}
          onClick={() => viewer.setEdge(name)}
        >
          <kbd aria-hidden>{hotkey}</kbd>
          {word} here
        </Button>
        {place && typeof atS === "number" ? (
          <Anchor
            component="button"
            inherit
            underline="always"
            title={`Show the EEG at the ${name}`}
            onClick={() => viewer.open(place)}
          >
            {formatDay(atS)} {formatClock(atS).time}
          </Anchor>
        ) : (
          "–"
        )}
      </span>
    );
  }

  return (
    <fieldset className="labeling-line labeling-interval" aria-label="Interval">
      {edge("start")}
      {edge("end")}
      {whose && view && whose !== patientOf(view.id) && <b>Of patient {whose}</b>}
      {problem ? (
        <dfn className="labeling-rest">
          {start || end ? `Not ready: ${problem}` : "Set an edge, or drag over the EEG"}
        </dfn>
      ) : (
        <b className="labeling-rest">
          {formatDuration(lengthS(interval))}, {formatCount(length, "segment")}
          {parts.length > 1 && ` in ${parts.length} files`}
        </b>
      )}
      <Button
        variant="default"
        size="compact-xs"
        ml="auto"
        aria-keyshortcuts="Escape"
        onClick={() => viewer.clearInterval()}
      >
        <kbd aria-hidden>Esc</kbd>Let go
      </Button>
    </fieldset>
  );
});
