import { clamp, type Extent } from "../viewer/time";

const LEAST_SPAN_S = 60;

export const lengthS = ({ fromS, toS }: Extent) => toS - fromS;

/** The span nearest to the one asked for that lies within the whole. */
export function fitSpan(whole: Extent, fromS: number, spanS: number): Extent {
  const fittedS = Math.min(Math.max(spanS, LEAST_SPAN_S), lengthS(whole));
  const startS = clamp(fromS, whole.fromS, whole.toS - fittedS);
  return { fromS: startS, toS: startS + fittedS };
}
