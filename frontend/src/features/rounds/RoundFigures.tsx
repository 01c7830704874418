import { Anchor, SimpleGrid, Table, Text } from "@mantine/core";
import { Link } from "react-router";
import { formatCount, formatDuration, formatFigure, formatPercent } from "../../shell/format";
import { Figure } from "../agreement/Figure";
import type { Figures, Report } from "./rounds";

/** What a round's own votes come to, in a preview or a report. */
export function VoteFigures({ figures, withdrawn = 0 }: { figures: Figures; withdrawn?: number }) {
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
        {formatCount(figures.failed_clusters, "cluster")} held back
        {figures.superseded
          ? `; ${formatCount(figures.superseded, "earlier label")} superseded`
          : ""}
        {withdrawn > 0 && `; ${formatCount(withdrawn, "label")} withdrawn since`}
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
        {report.current && ", which became current"}.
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
