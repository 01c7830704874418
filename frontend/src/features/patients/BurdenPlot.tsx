import { Group, Paper, Text, Title } from "@mantine/core";
import { memo } from "react";
import {
  Bar,
  BarChart,
  type BarShapeProps,
  CartesianGrid,
  Legend,
  ResponsiveContainer,
  Tooltip,
  XAxis,
  YAxis,
} from "recharts";
import type { Schemas } from "../../api/client";
import { formatCount, formatPercent } from "../../shell/format";
import { Loaded } from "../../shell/states";
import { classColour, classTitle, useAllClasses } from "../classes/classes";
import { EstimateButton } from "../rounds/EstimateButton";
import { type PatientQuery, useCohortBurden } from "./patients";

const HEIGHT = 170;
const MOST_TICKS = 16;
const AXIS = { fontSize: 12, stroke: "#495057" };

const roundTop = (most: number) => [0.04, 0.2, 0.4, 0.6, 0.8].find((top) => most <= top) ?? 1;

/** The library's own rectangle sets up an animation for each. */
const plainBar = ({ x, y, width, height, fill }: BarShapeProps) =>
  height > 0 ? <path d={`M${x},${y}h${width}v${height}h${-width}z`} fill={fill} /> : <g />;

/** A week has hundreds of bars, which must not be drawn again at each key of a search. */
const Bars = memo(function Bars({ classes, hours }: Schemas["CohortOverTime"]) {
  useAllClasses();
  const known = new Map(hours.map((row) => [row.hour, row]));
  const rows = Array.from({ length: (hours.at(-1)?.hour ?? 0) + 1 }, (_, hour) => ({
    hour,
    shares: known.get(hour)?.shares ?? [],
  }));
  // Left to itself, the axis would measure every hour's words, and tick at odd hours.
  const tickHours = [1, 2, 3, 6].find((step) => rows.length <= MOST_TICKS * step) ?? 12;
  const heading = (hour: number) =>
    `Hour ${hour}: ${formatCount(known.get(hour)?.patients ?? 0, "patient")}`;
  return (
    <ResponsiveContainer height={HEIGHT} initialDimension={{ width: 800, height: HEIGHT }}>
      <BarChart data={rows} margin={{ top: 8, right: 8, bottom: 0, left: -12 }}>
        <CartesianGrid stroke="#e9ecef" vertical={false} />
        <XAxis {...AXIS} dataKey="hour" unit=" h" height={22} interval={tickHours - 1} />
        <YAxis {...AXIS} domain={[0, roundTop]} tickFormatter={formatPercent} />
        <Tooltip
          isAnimationActive={false}
          itemStyle={{ color: "#212529", padding: 0 }}
          labelFormatter={(hour) => heading(Number(hour))}
          formatter={(share) => formatPercent(Number(share))}
        />
        <Legend
          layout="vertical"
          align="right"
          verticalAlign="middle"
          itemSorter={null}
          wrapperStyle={{ fontSize: 12, paddingLeft: 12 }}
          formatter={(name) => <span style={{ color: AXIS.stroke }}>{name}</span>}
        />
        {classes.map(
          (name, at) =>
            name !== "other" && (
              <Bar
                key={name}
                name={classTitle(name)}
                dataKey={(row: (typeof rows)[number]) => row.shares[at]}
                stackId="time"
                fill={classColour(name)}
                maxBarSize={60}
                shape={plainBar}
                isAnimationActive={false}
              />
            ),
        )}
      </BarChart>
    </ResponsiveContainer>
  );
});

type Props = Pick<PatientQuery, "search" | "where" | "source"> & { scored: number };

/** Each pattern's share of the listed patients' time, hour by hour. */
export function BurdenPlot({ scored, ...query }: Props) {
  const burden = useCohortBurden(query, scored);
  const empty =
    query.source === "labels"
      ? "No patient has an hour that is 95% labeled."
      : "No patient has been scored yet.";
  return (
    <Paper withBorder p="sm" component="figure" m={0} aria-label="Burden over time">
      <Group justify="space-between">
        <Group gap="sm" align="baseline">
          <Title order={2}>Burden over time</Title>
          <Text size="xs" c="dimmed">
            Share of valid time, by hours since each patient’s EEG began
            {burden.data?.has_later_hours && ". The first week is shown"}
          </Text>
        </Group>
        {!query.search && <EstimateButton where={query.where} />}
      </Group>
      <Loaded query={burden}>
        {(found) =>
          found.hours.length > 0 ? (
            <Bars {...found} />
          ) : (
            <Text size="sm" c="dimmed">
              {empty}
            </Text>
          )
        }
      </Loaded>
    </Paper>
  );
}
