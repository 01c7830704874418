import { Anchor, SimpleGrid, Table, Text } from "@mantine/core";
import { Link } from "react-router";
import { formatCount, formatDuration, formatFigure, formatPercent } from "../../shell/format";
import { Figure } from "../agreement/Figure";
import { describeAudit, describeGain } from "./outlook";
import { type Figures, isRejected, type Report } from "./rounds";

function aboutSpread(figures: Figures, today = figures): string {
  const { spread, spread_changed: changed, failed_clusters: failed, superseded } = figures;
  const overtaken = spread - today.spread - today.withdrawn;
  return [
    spread > 0 && changed !== null && `${formatCount(changed)} new or changed`,
    `${formatCount(failed, "cluster")} held back`,
    superseded > 0 && `${formatCount(superseded, "earlier label")} superseded`,
    today.withdrawn > 0 && `${formatCount(today.withdrawn, "label")} withdrawn since`,
    overtaken > 0 && `${formatCount(overtaken)} superseded since`,
    today.spread !== spread && `${formatCount(today.spread)} left`,
  ]
    .filter(Boolean)
    .join("; ");
}

/** What a round's own votes come to, in a preview or a report. `today` is what stands of it. */
export function VoteFigures({ figures, today }: { figures: Figures; today?: Figures }) {
  const { spot_checks: checks, expert_minutes: minutes } = figures;
  return (
    <SimpleGrid cols={{ base: 2, md: 3, lg: 6 }} spacing="sm">
      <Figure
        name="Decided"
        value={`${formatCount(figures.decided)} of ${formatCount(figures.items)}`}
      >
        {formatCount(figures.ties, "tie")}, {formatCount(figures.unanswered)} unanswered
      </Figure>
      <Figure name="Fleiss' κ" value={formatFigure(figures.fleiss_kappa)}>
        {figures.kappa_items
          ? `${formatCount(figures.kappa_items, "item")} with ${figures.kappa_votes} votes`
          : "No item has two votes"}
      </Figure>
      <Figure name="Labels changed" value={formatCount(figures.changed)}>
        and {formatCount(figures.new)} new
      </Figure>
      <Figure name="Labels spread" value={formatCount(figures.spread)}>
        {aboutSpread(figures, today)}
      </Figure>
      <Figure name="Checks of spreading" value={formatPercent(checks?.accuracy)}>
        {checks
          ? `${checks.passed} of ${checks.checked} passed; 95% interval ${checks.interval.map(formatPercent).join(" to ")}`
          : "None was decided"}
      </Figure>
      <Figure name="Expert time" value={minutes === null ? "–" : formatDuration(60 * minutes)}>
        {formatCount(figures.votes, "vote")}
      </Figure>
    </SimpleGrid>
  );
}

/** An audit's score, and two models side by side. */
export function SameVotes({ report: { audit, gain } }: { report: Report }) {
  return (
    <>
      {audit && (
        <Text size="sm" fw={600}>
          {describeAudit(audit)}
        </Text>
      )}
      {gain && <Text size="sm">{describeGain(gain)}</Text>}
    </>
  );
}

/** The model that a close trained. */
export function ModelScores({ report }: { report: Report }) {
  const rows = [
    ["All their labels", report.macro_f1, report.micro_f1],
    ["Relabeled in a round", report.relabeled_macro_f1, report.relabeled_micro_f1],
    ["Random audits", report.audited_macro_f1, report.audited_micro_f1],
  ] as const;
  const interval = report.macro_f1_interval?.map(formatFigure).join(" to ");
  return (
    <>
      <Text size="sm">
        The close trained{" "}
        <Anchor component={Link} to={`/models/${report.model}`} underline="always" size="sm">
          model {report.model}
        </Anchor>
        {isRejected(report) ? ", which was rejected" : ", which became current"}.
      </Text>
      <Table aria-label="F1 on test patients">
        <Table.Thead>
          <Table.Tr>
            <Table.Th>Test patients</Table.Th>
            <Table.Th>Macro F1</Table.Th>
            <Table.Th>Micro F1</Table.Th>
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {rows.map(([name, macro, micro], at) => (
            <Table.Tr key={name}>
              <Table.Td>{name}</Table.Td>
              <Table.Td>
                {formatFigure(macro)}
                {at === 0 && interval && ` (95% interval ${interval})`}
              </Table.Td>
              <Table.Td>{formatFigure(micro)}</Table.Td>
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
    </>
  );
}
