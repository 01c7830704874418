import { useQueryClient } from "@tanstack/react-query";
import { useEffect, useEffectEvent, useLayoutEffect, useRef, useState } from "react";
import { labelEvents } from "../labeling/labelEvents";
import { formatView, type View } from "./geometry";
import { type InputListener, MapInput } from "./MapInput";
import { MapStage } from "./MapStage";
import type { MapSummary } from "./queries";

export interface MapListener extends InputListener {
  onSettled(stage: MapStage, view: View): void;
}

/** A stage for the canvas that takes the returned ref, kept in step with the server and the URL. */
export function useStage(summary: MapSummary, view: View, listener: MapListener) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const [stage, setStage] = useState<MapStage | null>(null);
  const client = useQueryClient();
  const latest = useEffectEvent(() => ({ view, listener }));
  const viewText = formatView(view);
  const settledAt = useRef(viewText);

  useLayoutEffect(() => {
    const made: MapStage = new MapStage(
      canvas.current as HTMLCanvasElement,
      latest().view,
      (at) => {
        settledAt.current = formatView(at);
        latest().listener.onSettled(made, at);
      },
    );
    const input = new MapInput(made, {
      onHover: (point) => latest().listener.onHover(point),
      onPress: (point) => latest().listener.onPress(point),
      onPick: (point) => latest().listener.onPick(point),
      onGather: (segments) => latest().listener.onGather(segments),
    });
    setStage(made);
    return () => {
      input.destroy();
      made.destroy();
    };
  }, []);

  useEffect(() => {
    // A view that the stage itself put in the URL must not pull back a drag begun since.
    if (viewText !== settledAt.current) stage?.setView(latest().view);
  }, [stage, viewText]);

  useLayoutEffect(() => stage?.follow(summary), [stage, summary]);

  useEffect(
    () =>
      labelEvents.subscribe((event) => {
        if (event.message.kind !== "label" && event.message.kind !== "undo") return;
        stage?.scene.ownLabels.note(event);
        stage?.restyle();
        // Only the server knows which vote an undo brings back.
        if (event.kind === "delivered" && event.message.kind === "undo") {
          client.invalidateQueries({ queryKey: ["map", "summary"] });
        }
      }),
    [stage, client],
  );

  return { canvas, stage };
}
