import { Center, Paper, Text, Title } from "@mantine/core";
import {
  Area,
  Bar,
  CartesianGrid,
  ComposedChart,
  ErrorBar,
  Legend,
  Line,
  ResponsiveContainer,
  Tooltip,
  XAxis,
  YAxis,
} from "recharts";
import { formatCount, formatFigure } from "../../shell/format";
import type { Step } from "./outlook";

// Distinct from the classes' colours, and dark enough for a legend's text.
const COLOURS = ["#1864ab", "#a34700", "#2b6a3a"];
const HEIGHT = 210;
const AXIS = { fontSize: 12, stroke: "#495057" };

interface Props {
  title: string;
  steps: Step[];
  series: { field: keyof Step; name: string; band?: keyof Step }[];
  /** A numeric axis in place of the rounds. */
  against?: { field: keyof Step; name: string };
  counts?: boolean;
  /** Why there may be nothing to draw. */
  missing: string;
}

/** How far a figure's interval reaches below and above it. */
function reachOf(step: Step, field: keyof Step, band: keyof Step): number[] {
  const ends = (step[band] ?? []) as number[];
  return ends.map((end) => Math.abs(end - Number(step[field])));
}

export function Plot({ title, steps, series, against, counts, missing }: Props) {
  const drawn = series
    .map((each, position) => ({ ...each, colour: COLOURS[position] }))
    .filter(({ field }) => steps.some((step) => step[field] != null));
  const format = (value: unknown) => (counts ? formatCount : formatFigure)(Number(value));
  // A band through one point would have no width, so that point gets whiskers.
  const isLone = (band: keyof Step) => steps.filter((step) => step[band] != null).length === 1;
  const axisName = against?.name ?? "Round";
  return (
    <Paper withBorder p="sm" component="figure" m={0} aria-label={title}>
      <Title order={3}>{title}</Title>
      {drawn.length === 0 ? (
        <Center h={HEIGHT} px="xl">
          <Text size="sm" c="dimmed" ta="center">
            {missing}
          </Text>
        </Center>
      ) : (
        <ResponsiveContainer height={HEIGHT} initialDimension={{ width: 400, height: HEIGHT }}>
          <ComposedChart data={steps} margin={{ top: 4, right: 16, bottom: 14, left: -16 }}>
            <CartesianGrid stroke="#e9ecef" vertical={false} />
            <XAxis
              {...AXIS}
              dataKey={against?.field ?? "name"}
              type={against ? "number" : "category"}
              label={{
                value: axisName,
                position: "insideBottom",
                offset: -8,
                fontSize: 12,
                fill: AXIS.stroke,
              }}
            />
            <YAxis
              {...AXIS}
              allowDecimals={!counts}
              domain={counts ? [0, "auto"] : [(low) => Math.min(0, Math.floor(low * 2) / 2), 1]}
            />
            <Tooltip
              isAnimationActive={false}
              labelFormatter={(at) => `${axisName}: ${against ? +Number(at).toFixed(1) : at}`}
              formatter={(value) => [value].flat().map(format).join(" to ")}
            />
            <Legend
              verticalAlign="top"
              itemSorter={null}
              wrapperStyle={{ fontSize: 12, top: -2 }}
            />
            {drawn.map(({ band, colour }) =>
              band && !isLone(band) ? (
                <Area
                  key={band}
                  dataKey={band}
                  name="95% interval"
                  legendType="none"
                  stroke="none"
                  fill={colour}
                  fillOpacity={0.12}
                  isAnimationActive={false}
                />
              ) : null,
            )}
            {drawn.map(({ field, name, colour, band }) => {
              const shared = { dataKey: field, name, fill: colour, isAnimationActive: false };
              return counts ? (
                <Bar key={field} {...shared} maxBarSize={28} />
              ) : (
                <Line key={field} {...shared} stroke={colour} strokeWidth={2} connectNulls>
                  {band && isLone(band) && (
                    <ErrorBar
                      dataKey={(step: Step) => reachOf(step, field, band)}
                      direction="y"
                      stroke={colour}
                      isAnimationActive={false}
                    />
                  )}
                </Line>
              );
            })}
          </ComposedChart>
        </ResponsiveContainer>
      )}
    </Paper>
  );
}
