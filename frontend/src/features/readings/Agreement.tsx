import { Table } from "@mantine/core";
import type { Schemas } from "../../api/client";
import { formatCount, formatDuration, formatFigure, formatPercent } from "../../shell/format";
import { ClassTag } from "../classes/ClassTag";
import { classTitle } from "../classes/classes";
import { useKeys } from "../labeling/keys";
import { Key } from "../labeling/LabelBox";
import type { PatientView } from "../patients/usePatientView";
import { SEGMENT_S } from "../viewer/time";

export type Comparison = Schemas["ReadingComparison"];

export function Agreement({ comparison }: { comparison: Comparison }) {
  const { agreement, kappa, compared_s, classes, readings } = comparison;
  const revised = readings.filter((each) => each.revised).map(({ rater }) => rater);
  return (
    <section className="reading-panel" aria-label="Agreement">
      <h2>
        {compared_s === 0
          ? "No time to compare"
          : `They agree on ${formatPercent(agreement)} of ${formatDuration(compared_s)}, κ ${formatFigure(kappa)}`}
      </h2>
      {comparison.withheld.start.length > 0 && <p>Time is withheld for a blind round of yours.</p>}
      {revised.length > 0 && <p>Changed after the blind was lifted: {revised.join(", ")}.</p>}
      <Table aria-label="Agreement by class" fz={12} verticalSpacing={1} horizontalSpacing={2}>
        <Table.Thead>
          <Table.Tr>
            <Table.Td />
            <Table.Th ta="right" title="In the first reading, and in the second">
              Episodes
            </Table.Th>
            <Table.Th
              ta="right"
              title="The share of both readings’ episodes that overlap one of the other’s"
            >
              By events
            </Table.Th>
            <Table.Th ta="right" title="Twice the shared time, over the sum of both">
              By time
            </Table.Th>
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {classes.map(({ label, episodes, by_events, by_time }) => (
            <Table.Tr key={label}>
              <Table.Th scope="row">
                <ClassTag name={label} />
              </Table.Th>
              <Table.Td ta="right">{episodes.join(" / ")}</Table.Td>
              <Table.Td ta="right">{formatPercent(by_events)}</Table.Td>
              <Table.Td ta="right">{formatPercent(by_time)}</Table.Td>
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
    </section>
  );
}

interface Props {
  comparison: Comparison;
  view: PatientView;
  at: number;
  onGo(at: number): void;
}

/** One difference at a time, those about a seizure first. */
export function Differences({ comparison: { differences, readings }, view, at, onGo }: Props) {
  const count = differences.length;
  const step = (by: number) => () => count > 0 && onGo((at + by + count) % count);
  useKeys({ " ": step(1), b: step(-1) });
  const shown = differences[at];
  if (!shown) return <p className="reading-panel">There is no difference.</p>;
  return (
    <section className="reading-panel" aria-label="Differences">
      <h2>
        Difference {formatCount(at + 1)} of {formatCount(count)}
      </h2>
      <p>
        {view.clock.wallClock(shown.start).time} for{" "}
        {formatDuration((shown.stop - shown.start) * SEGMENT_S)}.{" "}
        {readings
          .map(({ rater }, side) => `${rater}: ${classTitle(shown.labels[side] as string)}`)
          .join(", ")}
      </p>
      <div className="reading-keys">
        <Key hotkey="B" onClick={step(-1)}>
          Back
        </Key>
        <Key hotkey="Space" onClick={step(1)}>
          Next
        </Key>
      </div>
    </section>
  );
}
