import { Table } from "@mantine/core";
import { formatCount, formatFigure } from "../../shell/format";
import { ClassTag } from "../classes/ClassTag";
import { classTitle } from "../classes/classes";
import type { Figures } from "./models";

/** The confusion matrix, with each class's figures at the end of its row. */
export function ClassTable({ figures }: { figures: Figures }) {
  const { classes, confusion } = figures;
  return (
    <Table aria-label="Confusion matrix" ta="right">
      <Table.Thead>
        <Table.Tr>
          <Table.Th>Voted ↓ Predicted →</Table.Th>
          {[...classes.map(({ name }) => classTitle(name)), "Precision", "Recall", "F1"].map(
            (heading) => (
              <Table.Th key={heading} ta="right">
                {heading}
              </Table.Th>
            ),
          )}
        </Table.Tr>
      </Table.Thead>
      <Table.Tbody>
        {classes.map((voted, row) => (
          <Table.Tr key={voted.name}>
            <Table.Th scope="row" fw={400}>
              <ClassTag name={voted.name} />
            </Table.Th>
            {classes.map(({ name }, column) => {
              const count = confusion[row]?.[column] ?? 0;
              const shade = (0.45 * count) / Math.max(voted.segments, 1);
              return (
                <Table.Td key={name} bg={`rgba(0, 114, 178, ${shade})`} c={count ? "" : "dimmed"}>
                  {formatCount(count)}
                </Table.Td>
              );
            })}
            <Table.Td>{formatFigure(voted.precision)}</Table.Td>
            <Table.Td>{formatFigure(voted.recall)}</Table.Td>
            <Table.Td>{formatFigure(voted.f1)}</Table.Td>
          </Table.Tr>
        ))}
      </Table.Tbody>
    </Table>
  );
}
