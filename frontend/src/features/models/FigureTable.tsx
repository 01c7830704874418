import { Table } from "@mantine/core";
import type { ReactNode } from "react";
import { formatCount, formatFigure } from "../../shell/format";
import { Headings } from "../../shell/Headings";

type Cell = ReactNode | number;

interface Props {
  title: string;
  columns: string[];
  /** A row's first cell is its heading. */
  rows: Cell[][];
  note?: string;
}

export function FigureTable({ title, columns, rows, note }: Props) {
  // JSON does not tell 1.0 from 1, so a column is of counts only if all of it is whole.
  const isCounts = (at: number) =>
    rows.every((row) => typeof row[at] !== "number" || Number.isInteger(row[at])) &&
    rows.some((row) => Number(row[at]) > 1);
  const shown = (cell: Cell, at: number) => {
    if (typeof cell !== "number") return cell ?? "–";
    return isCounts(at) || cell >= 100 ? formatCount(Math.round(cell)) : formatFigure(cell);
  };
  return (
    <Table aria-label={title} captionSide="bottom">
      {note && <Table.Caption ta="left">{note}</Table.Caption>}
      <Headings names={columns} />
      <Table.Tbody>
        {[...rows.entries()].map(([place, row]) => (
          <Table.Tr key={place}>
            <Table.Th scope="row" fw={400}>
              {typeof row[0] === "number" ? String(row[0]) : row[0]}
            </Table.Th>
            {columns.slice(1).map((column, at) => (
              <Table.Td key={column}>{shown(row[at + 1], at + 1)}</Table.Td>
            ))}
          </Table.Tr>
        ))}
      </Table.Tbody>
    </Table>
  );
}
