import { Button } from "@mantine/core";
import { memo } from "react";
import { Failure } from "../../shell/states";
import { SIDE_COLOURS } from "./colours";
import { EegRenderer } from "./EegRenderer";
import { eegLayout, scaleBar } from "./eegGeometry";
import { awaitsInterval, gripPage } from "./gestures";
import { formatMicrovolts, gainUv } from "./settings";
import { montageOf } from "./signal";
import { useRenderer, useViewerState } from "./useViewer";
import type { Viewer } from "./Viewer";

export const EegView = memo(function EegView({ viewer }: { viewer: Viewer }) {
  const { canvas, size } = useRenderer(viewer, EegRenderer, gripPage);
  const view = useViewerState(viewer, "view");
  const settings = useViewerState(viewer, "settings");
  const selects = awaitsInterval({ interval: useViewerState(viewer, "interval") });
  const error = useViewerState(viewer, "error");
  const hiddenRows = useViewerState(viewer, "hiddenRows");
  const away = useViewerState(viewer, "away");
  const montage = view && montageOf(view, settings.montage);
  const layout = montage && eegLayout(size.width, size.height, montage.groups);
  const bar = layout && scaleBar(layout, gainUv(settings.gainStep));
  return (
    <section className="viewer-canvas" data-selects={selects} aria-label="EEG page">
      <canvas ref={canvas} role="img" aria-label="EEG" />
      {layout?.rows.map(({ name, side, y }) => (
        <button
          key={name}
          type="button"
          className="viewer-row"
          style={{ top: y, color: SIDE_COLOURS[side] }}
          title={hiddenRows.includes(name) ? "Show this trace" : "Hide this trace"}
          aria-pressed={!hiddenRows.includes(name)}
          onClick={() => viewer.toggleRow(name)}
          // With the focus, it would answer Enter long after the click.
          onMouseDown={(event) => event.preventDefault()}
        >
          {name}
        </button>
      ))}
      {bar && (
        <span
          className="viewer-scale"
          style={{ left: bar.left + 5, top: bar.top + bar.height / 2 }}
        >
          {formatMicrovolts(bar.microvolts)}
        </span>
      )}
      <div className="viewer-notice">
        <Failure error={error ? new Error(error) : null} retry={() => viewer.sources.refresh()} />
        {away && (
          <Button size="compact-sm" onClick={() => viewer.returnToTarget()}>
            The item is off this page. Back to it (Home)
          </Button>
        )}
      </div>
    </section>
  );
});
