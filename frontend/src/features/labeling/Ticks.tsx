import { useEffect, useRef } from "react";
import { eegLayout } from "../viewer/eegGeometry";
import { TimeAxis } from "../viewer/Surface";
import { isIn } from "../viewer/time";
import type { Viewer } from "../viewer/Viewer";

/** Any closer, and lines would hide the waves that they count. Their heads are still drawn. */
const LEAST_SPACING_PX = 14;

/** Lines over the EEG page, where Smile counted a discharge or a wave. */
export function Ticks({ viewer, timesS }: { viewer: Viewer; timesS: number[] }) {
  const layer = useRef<SVGSVGElement>(null);
  useEffect(
    () =>
      viewer.attach((scene) => {
        const svg = layer.current;
        if (!svg || !scene) return;
        const { plot } = eegLayout(svg.clientWidth, svg.clientHeight, scene.montage.groups);
        const axis = new TimeAxis(plot, scene.pageExtent);
        const xs = timesS.filter((at) => isIn(axis.extent, at)).map((at) => axis.x(at));
        const [lines, heads] = svg.children;
        const isDense = (xs.at(-1) ?? 0) - (xs[0] ?? 0) < LEAST_SPACING_PX * (xs.length - 1);
        const lined = isDense ? [] : xs;
        lines?.setAttribute("d", lined.map((x) => `M${x} ${plot.top}v${plot.height}`).join(""));
        heads?.setAttribute("d", xs.map((x) => `M${x - 5} ${plot.top}h10l-5 9z`).join(""));
      }),
    [viewer, timesS],
  );
  return (
    <svg ref={layer} className="labeling-ticks" role="img" aria-label={`${timesS.length} counted`}>
      <path strokeOpacity={0.45} strokeDasharray="3 3" />
      <path stroke="none" />
    </svg>
  );
}
