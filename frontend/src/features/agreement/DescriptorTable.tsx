import { Table } from "@mantine/core";
import type { Schemas } from "../../api/client";
import { formatCount, formatFigure, formatPercent } from "../../shell/format";
import { Headings } from "../../shell/Headings";

const HEADINGS = ["Descriptor", "Segments", "With a proposal shown", "Pairs that agree", "α"];

export function DescriptorTable({ rows }: { rows: Schemas["DescriptorAgreement"][] }) {
  if (rows.length === 0) return null;
  return (
    <Table aria-label="Descriptors" maw={720}>
      <Headings names={HEADINGS} />
      <Table.Tbody>
        {rows.map((row) => (
          <Table.Tr key={row.name}>
            <Table.Th scope="row">{row.title}</Table.Th>
            <Table.Td>{formatCount(row.segments)}</Table.Td>
            <Table.Td>{formatCount(row.proposal_shown)}</Table.Td>
            <Table.Td>{formatPercent(row.agreement)}</Table.Td>
            <Table.Td>{formatFigure(row.krippendorff_alpha)}</Table.Td>
          </Table.Tr>
        ))}
      </Table.Tbody>
      <Table.Caption ta="left">
        Among raters who chose the same class. Frequencies agree within 0.25 Hz. Seeing the same
        proposal draws raters together.
      </Table.Caption>
    </Table>
  );
}
