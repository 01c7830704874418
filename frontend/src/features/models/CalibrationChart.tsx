import { CartesianGrid, ReferenceLine, Scatter, ScatterChart, XAxis, YAxis, ZAxis } from "recharts";
import { formatPercent } from "../../shell/format";
import type { Figures } from "./models";

const AXIS = {
  type: "number",
  domain: [0, 1],
  ticks: [0, 0.25, 0.5, 0.75, 1],
  tickFormatter: (share: number) => formatPercent(share),
  fontSize: 12,
} as const;

export function CalibrationChart({ bins }: { bins: Figures["calibration"] }) {
  const described = bins.map(
    (bin) => `${formatPercent(bin.accuracy)} right when ${formatPercent(bin.confidence)} sure`,
  );
  return (
    <div role="img" aria-label={`Calibration: ${described.join(", ")}`}>
      <ScatterChart
        width={340}
        height={260}
        margin={{ top: 12, right: 20, bottom: 16 }}
        accessibilityLayer={false}
      >
        <CartesianGrid stroke="#e9ecef" />
        <XAxis
          {...AXIS}
          dataKey="confidence"
          label={{ value: "Confidence", position: "bottom", offset: -4, fontSize: 12 }}
        />
        <YAxis
          {...AXIS}
          dataKey="accuracy"
          label={{ value: "Right", angle: -90, position: "insideLeft", offset: 10, fontSize: 12 }}
        />
        <ZAxis dataKey="segments" range={[20, 240]} />
        <ReferenceLine
          segment={[
            { x: 0, y: 0 },
            { x: 1, y: 1 },
          ]}
          strokeDasharray="4 4"
          stroke="#868e96"
        />
        <Scatter data={bins} fill="#0072b2" isAnimationActive={false} />
      </ScatterChart>
    </div>
  );
}
