import { NumberInput } from "@mantine/core";
import { memo, type PointerEvent, useState } from "react";
import { ChoiceSelect } from "./ChoiceSelect";
import { RAINBOW_GRADIENT } from "./colours";
import { awaitsInterval, gripSpan } from "./gestures";
import { SpectrogramRenderer } from "./SpectrogramRenderer";
import { areLimits, DB_RANGE } from "./settings";
import { choose, useRenderer, useViewerState } from "./useViewer";
import type { Viewer } from "./Viewer";

const MOST_READOUT_LINES = 12;

export const SpectrogramView = memo(function SpectrogramView({ viewer }: { viewer: Viewer }) {
  return (
    <section className="viewer-spectrogram" aria-label="Spectrogram and tracks">
      <div className="viewer-bar">
        <ChoiceSelect viewer={viewer} choice="spanMinutes" label="Span" />
        <Limit viewer={viewer} limit="lowDb" label="Lowest dB" />
        <div className="viewer-legend" style={{ background: RAINBOW_GRADIENT }} />
        <Limit viewer={viewer} limit="highDb" label="Highest dB" />
        <span title="Decibels of one-sided µV²/Hz">dB</span>
      </div>
      <Strips viewer={viewer} />
    </section>
  );
});

function Strips({ viewer }: { viewer: Viewer }) {
  const { canvas, renderer } = useRenderer(viewer, SpectrogramRenderer, gripSpan);
  const selects = awaitsInterval({ interval: useViewerState(viewer, "interval") });
  const [readout, setReadout] = useState("");

  function read(event: PointerEvent): void {
    const lines = (!event.buttons && renderer.current?.describe(event.nativeEvent.offsetX)) || [];
    setReadout(lines.slice(0, MOST_READOUT_LINES).join("\n"));
  }

  return (
    <div className="viewer-canvas" data-selects={selects}>
      <canvas
        ref={canvas}
        role="img"
        aria-label="Spectrogram"
        onPointerMove={read}
        onWheel={() => setReadout("")}
        onPointerLeave={() => setReadout("")}
      />
      {readout && <div className="viewer-readout">{readout}</div>}
    </div>
  );
}

interface LimitProps {
  viewer: Viewer;
  limit: "lowDb" | "highDb";
  label: string;
}

function Limit({ viewer, limit, label }: LimitProps) {
  const settings = useViewerState(viewer, "settings");
  const [typed, setTyped] = useState<string | number | null>(null);

  function change(value: string | number): void {
    setTyped(value);
    const changed = { ...settings, [limit]: value };
    if (areLimits(changed.lowDb, changed.highDb)) choose(viewer, changed);
  }

  return (
    <NumberInput
      aria-label={label}
      size="xs"
      w={44}
      allowDecimal={false}
      min={limit === "lowDb" ? DB_RANGE.least : settings.lowDb + 1}
      max={limit === "lowDb" ? settings.highDb - 1 : DB_RANGE.most}
      value={typed ?? settings[limit]}
      onChange={change}
      onBlur={() => setTyped(null)}
      // While the box has the focus, digits go to it and not to the label keys.
      onKeyDown={(event) => ["Enter", "Escape"].includes(event.key) && event.currentTarget.blur()}
      hideControls
    />
  );
}
