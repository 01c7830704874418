import { type PointerEvent, useEffect, useRef, useState } from "react";
import { classColour, classTitle } from "../classes/classes";
import type { LabeledSpans } from "../patients/episodes";
import { firstOver, type PatientClock } from "../patients/PatientClock";
import { eegLayout } from "../viewer/eegGeometry";
import { TimeAxis } from "../viewer/Surface";
import { clamp, SEGMENT_S } from "../viewer/time";
import type { Viewer } from "../viewer/Viewer";
import type { Edge } from "./editing";
import type { Reader } from "./useReader";

const EDGES = { start: "Onset", stop: "End" };

interface Props {
  viewer: Viewer;
  clock: PatientClock;
  /** One above the other. */
  timelines: LabeledSpans[];
  /** Its chosen episode's edges get handles. */
  reader?: Reader;
}

/** The classes that a timeline gives to the EEG page, along its top. */
export function PageBand({ viewer, clock, timelines, reader }: Props) {
  const layer = useRef<HTMLDivElement>(null);
  const [axis, setAxis] = useState<TimeAxis | null>(null);
  const [held, setHeld] = useState<{ edge: Edge; to: number } | null>(null);
  useEffect(
    () =>
      viewer.attach((scene) => {
        const first = scene && clock.positionOf({ recording: scene.view.id, index: 0 });
        if (!scene || first === null || !layer.current) return setAxis(null);
        const { clientWidth, clientHeight } = layer.current;
        const { plot } = eegLayout(clientWidth, clientHeight, scene.montage.groups);
        const { fromS, toS } = scene.pageExtent;
        const extent = { fromS: fromS + first * SEGMENT_S, toS: toS + first * SEGMENT_S };
        const key = ({ plot, extent }: Pick<TimeAxis, "plot" | "extent">) =>
          JSON.stringify([plot, extent]);
        setAxis((old) =>
          old && key(old) === key({ plot, extent }) ? old : new TimeAxis(plot, extent),
        );
      }),
    [viewer, clock],
  );
  if (!axis) return <div ref={layer} className="reading-band" />;

  const [from, to] = [axis.extent.fromS / SEGMENT_S, axis.extent.toS / SEGMENT_S];
  const x = (position: number) => axis.x(clamp(position, from, to) * SEGMENT_S);
  function drag(edge: Edge, { clientX }: PointerEvent): void {
    const timeS = axis?.timeS(clientX - (layer.current?.getBoundingClientRect().left ?? 0)) ?? 0;
    setHeld({ edge, to: clamp(Math.round(timeS / SEGMENT_S), Math.ceil(from), Math.floor(to)) });
  }
  const { chosen, spot, moveEdge } = reader ?? {};
  return (
    <div ref={layer} className="reading-band">
      {timelines.flatMap(({ start, stop, label, classes }, row) => {
        const first = firstOver(stop, from);
        return start.slice(first, firstOver(start, to)).map((begin, step) => {
          const name = classes[label[first + step] as number] as string;
          const [left, right] = [x(begin), x(stop[first + step] as number)];
          const style = {
            left,
            width: right - left,
            top: 17 * row,
            borderColor: classColour(name),
          };
          return (
            <span key={`${style.top} ${begin}`} className="reading-run" style={style}>
              <b>{classTitle(name)}</b>
            </span>
          );
        });
      })}
      {chosen &&
        (Object.keys(EDGES) as Edge[]).map((edge) => {
          const at = held?.edge === edge ? held.to : chosen[edge];
          if (at < from || at > to) return null;
          return (
            <span
              key={edge}
              className="reading-handle"
              data-edge={edge}
              title="Drag to move this edge"
              style={{ left: x(at), top: axis.plot.top, height: axis.plot.height }}
              onPointerDown={(event) => {
                if (event.button !== 0 || spot?.kind !== "episode") return;
                event.currentTarget.setPointerCapture(event.pointerId);
                setHeld({ edge, to: at });
              }}
              onPointerMove={(event) => held && drag(edge, event)}
              onPointerUp={({ timeStamp }) => {
                if (at !== chosen[edge]) moveEdge?.(edge, () => at)({ timeStamp, detail: 0 });
                setHeld(null);
              }}
              onPointerCancel={() => setHeld(null)}
            >
              <b>{EDGES[edge]}</b>
            </span>
          );
        })}
    </div>
  );
}
