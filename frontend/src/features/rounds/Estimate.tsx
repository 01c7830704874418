import { Button, Group, Paper, Stack, Table, Text, Title } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatCount, formatDuration, formatFigure } from "../../shell/format";
import { Loaded } from "../../shell/states";
import { classTitle } from "../classes/classes";
import { useDownload } from "../exports/useDownload";
import { inRound, ROUNDS_KEY, type Round, totalProgress, useIsBlinded } from "./rounds";

type Shares = Pick<Schemas["PooledEstimate"], "burden" | "classes">;

const percent = (share: number | null) => (share === null ? "–" : `${(100 * share).toFixed(1)}%`);

function ShareTable({ title, burden, classes }: Shares & { title: string }) {
  return (
    <Table aria-label={title} verticalSpacing={2}>
      <Table.Thead>
        <Table.Tr>
          <Table.Th>Class</Table.Th>
          <Table.Th>Estimate</Table.Th>
          <Table.Th>95% interval</Table.Th>
          <Table.Th>Model alone</Table.Th>
          <Table.Th>More answers to halve the interval</Table.Th>
        </Table.Tr>
      </Table.Thead>
      <Table.Tbody>
        {[burden, ...classes].map((share) => (
          <Table.Tr
            key={share === burden ? "" : share.name}
            fw={share === burden ? 600 : undefined}
          >
            <Table.Td>
              {share === burden ? "Burden: Seizure, LPD, GPD, LRDA" : classTitle(share.name)}
            </Table.Td>
            <Table.Td>{percent(share.estimate)}</Table.Td>
            <Table.Td>{share.interval?.map(percent).join(" to ") ?? "–"}</Table.Td>
            <Table.Td>{percent(share.model_share)}</Table.Td>
            <Table.Td>
              {share.more_to_halve === null ? "–" : `about ${formatCount(share.more_to_halve)}`}
            </Table.Td>
          </Table.Tr>
        ))}
      </Table.Tbody>
    </Table>
  );
}

function Figures({ found }: { found: Schemas["RoundEstimate"] }) {
  const { pooled, model } = found;
  return (
    <>
      <Text size="sm">
        The share of votes that each class would get in {formatDuration(60 * found.valid_min)} of{" "}
        {found.patient ?? formatCount(found.patients, "patient")}: model {model}’s mean probability,
        corrected by {formatCount(found.answered, "answered item")} of {formatCount(found.items)}.
        It is not minutes of episodes.
      </Text>
      <ShareTable title="Estimate" {...found} />
      {found.notes.length > 0 && <Text size="sm">{found.notes.join(" ")}</Text>}
      <Text size="xs" c="dimmed">
        {found.accuracy !== null &&
          `Weighted likewise, model ${model} has an accuracy of ${formatFigure(found.accuracy)} and a macro F1 of ${formatFigure(found.macro_f1)} here. `}
        Each row is estimated apart, so with few answers they need not add up. To add answers, close
        this round without training and start another on the same patients.
      </Text>
      {pooled && (
        <>
          <Title order={3}>
            Rounds {pooled.rounds.join(", ")} together: {formatCount(pooled.answered, "answer")}
          </Title>
          <ShareTable title="Rounds together" {...pooled} />
        </>
      )}
    </>
  );
}

/** What an estimate round's votes come to so far. Its raters see nothing until it is closed. */
export function Estimate({ round }: { round: Round }) {
  const isSealed = useIsBlinded(round) && round.stage !== "closed";
  const query = useQuery({
    queryKey: [...ROUNDS_KEY, round.id, "estimate", round.stage, totalProgress(round)],
    queryFn: () => unwrap(api.GET("/api/rounds/{round_id}/estimate", inRound(round.id))),
    enabled: !isSealed,
    staleTime: 0,
  });
  const download = useDownload();
  if (isSealed) return null;
  return (
    <Paper withBorder p="sm">
      <Stack gap={6}>
        <Group justify="space-between">
          <Title order={2}>Estimate</Title>
          <Button
            variant="default"
            size="compact-xs"
            loading={download.isPending}
            onClick={() => download.mutate({ subject: "estimate", round: round.id })}
          >
            Save as CSV
          </Button>
        </Group>
        <Loaded query={query}>{(found) => <Figures found={found} />}</Loaded>
      </Stack>
    </Paper>
  );
}
