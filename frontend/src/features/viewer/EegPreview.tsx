import { Text } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { useLayoutEffect, useMemo, useRef } from "react";
import { GRID, SEGMENT_TINT } from "./colours";
import { eegLayout } from "./eegGeometry";
import { gapsIn, isInGap } from "./gaps";
import { Surface, TimeAxis } from "./Surface";
import { DEFAULT_SETTINGS, gainUv, useSavedSettings } from "./settings";
import { applyMontage, fetchSignal, fetchView, type Montage, type Signal } from "./signal";
import { TraceLayer } from "./TraceLayer";
import { around, parseKey, RATE_HZ, SEGMENT_S, WINDOW_RADIUS, WINDOW_S } from "./time";

const MARGINS = { left: 0, right: 0, top: 0, bottom: 0 };

/** By recording, the revision that was drawn. */
export type Revisions = Record<string, string>;

interface Props {
  segment: string;
  width: number;
  height: number;
  gainStep?: number;
  /** Called once the segment's EEG is on the screen, and with null when it goes. A gap has none. */
  onDrawn?: (segment: string, revisions: Revisions | null) => void;
}

/** The window around a segment, in the longitudinal montage with the default filter. */
export function EegPreview({ segment, width, height, gainStep = 0, onDrawn }: Props) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const filters = { band: DEFAULT_SETTINGS.band, notchHz: useSavedSettings().notchHz };
  const recording = parseKey(segment)?.recording ?? segment;
  const view = useQuery({
    queryKey: ["viewer", "recording", recording],
    queryFn: ({ signal }) => fetchView(recording, signal),
    staleTime: 30_000,
  });
  const samples = useQuery({
    queryKey: ["viewer", "preview", segment, filters],
    queryFn: ({ signal }) => fetchSignal(segment, WINDOW_RADIUS, filters, signal),
    staleTime: 30_000,
    gcTime: 30_000,
  });
  const matching = view.data?.revision === samples.data?.revision;
  const montage = matching ? view.data?.montages[0] : undefined;
  const error = view.error ?? samples.error;
  const isGap = useMemo(() => {
    const gaps =
      montage && samples.data ? gapsIn(applyMontage(samples.data, montage), montage) : [];
    return isInGap(gaps, parseKey(segment)?.index ?? 0);
  }, [montage, samples.data, segment]);

  useLayoutEffect(() => {
    const surface = new Surface(canvas.current as HTMLCanvasElement);
    surface.resize(width, height);
    surface.clear();
    if (montage && samples.data) drawWindow(surface, montage, samples.data, gainUv(gainStep));
  }, [montage, samples.data, width, height, gainStep]);

  useLayoutEffect(() => {
    if (!montage || !view.data || isGap) return;
    onDrawn?.(segment, { [view.data.id]: view.data.revision });
    return () => onDrawn?.(segment, null);
  }, [montage, view.data, isGap, segment, onDrawn]);

  return (
    <div style={{ position: "relative", width, height }}>
      <canvas ref={canvas} role="img" aria-label={`EEG of ${segment}`} aria-busy={!montage} />
      {(!montage || isGap) && (
        <Text pos="absolute" inset={0} p="xs" size="xs" c="dimmed" style={{ overflow: "hidden" }}>
          {isGap ? "A gap, which takes no class" : (error?.message ?? "Loading…")}
        </Text>
      )}
    </div>
  );
}

function drawWindow(surface: Surface, whole: Montage, channels: Signal, rowUv: number): void {
  const montage = { ...whole, groups: whole.groups.filter((rows) => rows[0]?.side !== "heart") };
  const layout = eegLayout(surface.width, surface.height, montage.groups, MARGINS);
  const fromS = channels.firstSample / RATE_HZ;
  const axis = new TimeAxis(layout.plot, { fromS, toS: fromS + WINDOW_S });
  const scales = { gainUv: rowUv, heartUv: rowUv, centred: false };
  surface.fill(SEGMENT_TINT, axis.across(around(fromS + WINDOW_S / 2, SEGMENT_S), layout.plot));
  for (let second = 1; second < WINDOW_S; second++) {
    surface.fill(GRID, axis.across(around(fromS + second, 0), layout.plot));
  }
  new TraceLayer().draw(surface, axis, layout, applyMontage(channels, montage), scales);
}
