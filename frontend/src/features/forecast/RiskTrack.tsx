import { type PointerEvent, useEffect, useState } from "react";
import { gripSpan } from "../viewer/gestures";
import { segmentAt } from "../viewer/time";
import { useRenderer } from "../viewer/useViewer";
import type { Viewer } from "../viewer/Viewer";
import { RiskRenderer } from "./RiskRenderer";
import { describeRisk } from "./risk";

const HEIGHT_PX = 24;

/** Takes no room until a forecast has been seen, and then stays, so that the strips keep still. */
export function RiskTrack({ viewer }: { viewer: Viewer }) {
  const [seen, setSeen] = useState(false);
  useEffect(() => {
    if (seen) return;
    return viewer.attach((scene) => {
      if (scene?.tracks.some(({ risk }) => risk)) setSeen(true);
    });
  }, [viewer, seen]);
  return seen ? <Bars viewer={viewer} /> : null;
}

function Bars({ viewer }: { viewer: Viewer }) {
  const { canvas, renderer } = useRenderer(viewer, RiskRenderer, gripSpan);
  const [readout, setReadout] = useState("");

  function read(event: PointerEvent): void {
    const { scene, axis } = renderer.current ?? {};
    const x = event.nativeEvent.offsetX;
    const isReading = scene && axis && !event.buttons && x >= axis.plot.left;
    setReadout(isReading ? describeRisk(scene, segmentAt(axis.timeS(x))) : "");
  }

  return (
    <div className="viewer-canvas" style={{ flex: "none", height: HEIGHT_PX }}>
      <canvas
        ref={canvas}
        role="img"
        aria-label="Risk of a seizure"
        onPointerMove={read}
        onWheel={() => setReadout("")}
        onPointerLeave={() => setReadout("")}
      />
      {readout && <div className="viewer-readout">{readout}</div>}
    </div>
  );
}
