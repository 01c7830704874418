import { Paper, ScrollArea, Stack, Table, Text, Title } from "@mantine/core";
import type { Schemas } from "../../api/client";
import { formatCount, formatFigure, formatPercent } from "../../shell/format";
import { ClassTag } from "../classes/ClassTag";

interface Props {
  rater: Schemas["RaterFigures"];
  pairs: Schemas["RaterPair"][];
}

function Headings({ names }: { names: string[] }) {
  return (
    <Table.Thead>
      <Table.Tr>
        {names.map((name, at) => (
          <Table.Th key={name} ta={at ? "right" : "left"}>
            {name}
          </Table.Th>
        ))}
      </Table.Tr>
    </Table.Thead>
  );
}

/** One rater by class, and against each colleague. */
export function RaterDetail({ rater, pairs }: Props) {
  const own = pairs.filter(({ first, second }) => [first, second].includes(rater.name));
  return (
    <Paper withBorder p="sm">
      <Stack gap="xs">
        <Title order={2}>{rater.name}, by class</Title>
        {rater.compared === 0 ? (
          <Text size="sm" c="dimmed">
            None of these votes is on a segment where other raters have a consensus.
          </Text>
        ) : (
          <Table aria-label="By class">
            <Headings names={["Class", "Called", "By the others", "Precision", "Recall"]} />
            <Table.Tbody>
              {rater.classes.map((row) => (
                <Table.Tr key={row.name}>
                  <Table.Td>
                    <ClassTag name={row.name} />
                  </Table.Td>
                  <Table.Td ta="right">{formatCount(row.called)}</Table.Td>
                  <Table.Td ta="right">{formatCount(row.due)}</Table.Td>
                  <Table.Td ta="right">{formatPercent(row.precision)}</Table.Td>
                  <Table.Td ta="right">{formatPercent(row.recall)}</Table.Td>
                </Table.Tr>
              ))}
            </Table.Tbody>
          </Table>
        )}
        {own.length > 0 && (
          <ScrollArea.Autosize mah={240} viewportProps={{ tabIndex: 0 }}>
            <Table aria-label="With each colleague" stickyHeader>
              <Headings names={["With", "Shared segments", "Cohen's κ"]} />
              <Table.Tbody>
                {own.map((pair) => {
                  const other = pair.first === rater.name ? pair.second : pair.first;
                  return (
                    <Table.Tr key={other}>
                      <Table.Td>{other}</Table.Td>
                      <Table.Td ta="right">{formatCount(pair.segments)}</Table.Td>
                      <Table.Td ta="right">{formatFigure(pair.cohen_kappa)}</Table.Td>
                    </Table.Tr>
                  );
                })}
              </Table.Tbody>
            </Table>
          </ScrollArea.Autosize>
        )}
      </Stack>
    </Paper>
  );
}
