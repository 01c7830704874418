import {
  Alert,
  Button,
  Checkbox,
  Group,
  Paper,
  SegmentedControl,
  SimpleGrid,
  Stack,
  Table,
  Text,
  Title,
} from "@mantine/core";
import { useMutation } from "@tanstack/react-query";
import { useState } from "react";
import { useParams, useSearchParams } from "react-router";
import { api, unwrap } from "../../api/client";
import { formatCount, formatInstant } from "../../shell/format";
import { Page } from "../../shell/Page";
import { Empty, Loaded } from "../../shell/states";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, useJobFamily } from "../jobs/jobs";
import { BaselineNote } from "../models/BaselineNote";
import { useSession } from "../session/session";
import { Answered } from "./Answered";
import { Clusters } from "./Clusters";
import { Confirm } from "./Confirm";
import { ModelScores, VoteFigures } from "./RoundFigures";
import { type Consensus, inRound, type Round, totalProgress, usePreview, useRound } from "./rounds";
import { StageBadge } from "./StageBadge";

const METHODS: { value: Consensus; label: string }[] = [
  { value: "majority", label: "Majority" },
  { value: "dawid-skene", label: "Dawid-Skene" },
];

function useConsensus(): [Consensus, (method: string) => void] {
  const [search, setSearch] = useSearchParams();
  const method = METHODS.find(({ value }) => value === search.get("consensus"));
  return [method?.value ?? "majority", (consensus) => setSearch({ consensus })];
}

function CloseButton({ round }: { round: Round }) {
  const [consensus] = useConsensus();
  const [train, setTrain] = useState(true);
  const { items, answered } = totalProgress(round);
  const body = { consensus, train };
  return (
    <Confirm
      action="Close the round"
      question={`Close round ${round.id}?`}
      variant="filled"
      onConfirm={() =>
        unwrap(api.POST("/api/rounds/{round_id}/close", { ...inRound(round.id), body }))
      }
    >
      <div>
        {answered < items &&
          `Of ${formatCount(items, "answer")} asked for, ${formatCount(items - answered)} have not come in. `}
        Each item takes its {consensus === "majority" ? "majority" : "Dawid-Skene class"}, which is
        spread through its cluster. You can undo this.
      </div>
      <Checkbox
        label="Fine-tune the model"
        checked={train}
        onChange={(event) => setTrain(event.currentTarget.checked)}
      />
    </Confirm>
  );
}

function ReopenButton({ round }: { round: Round }) {
  return (
    <Confirm
      action="Undo the close"
      question={`Reopen round ${round.id}?`}
      onConfirm={() => unwrap(api.POST("/api/rounds/{round_id}/reopen", inRound(round.id)))}
    >
      Its spread labels are withdrawn, and if the model that it trained is current, the one before
      takes its place. Every vote stays.
    </Confirm>
  );
}

/** Shown unless the close, and all that follows from it, was done before the page opened. */
function CloseProgress({ round, jobId }: { round: Round; jobId: number }) {
  const family = useJobFamily(jobId);
  const { report } = round;
  const [watched, setWatched] = useState(!report || (!report.model && !report.notes.length));
  const retry = useMutation({
    mutationFn: (id: number) =>
      unwrap(api.POST("/api/jobs/{job_id}/retry", { params: { path: { job_id: id } } })),
    onSuccess: () => family.refetch(),
  });
  if (!watched && family.data?.some((job) => job.state !== "done")) setWatched(true);
  const stopped = family.data?.find((job) => job.state !== "done" && !isUnfinished(job));
  if (!watched) return null;
  return (
    <>
      <JobProgress jobId={jobId} />
      {stopped && (
        <Button variant="default" w="fit-content" onClick={() => retry.mutate(stopped.id)}>
          Try again
        </Button>
      )}
    </>
  );
}

function Raters({ round }: { round: Round }) {
  return (
    <Paper withBorder p="sm">
      <Title order={2}>Raters</Title>
      <Table aria-label="Raters">
        <Table.Tbody>
          {round.raters.map((rater) => (
            <Table.Tr key={rater.name}>
              <Table.Th scope="row">{rater.name}</Table.Th>
              <Table.Td>
                <Answered name={rater.name} progress={rater} />
              </Table.Td>
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
    </Paper>
  );
}

function Report({ round, report }: { round: Round; report: NonNullable<Round["report"]> }) {
  const standing = usePreview(round, report.consensus, true);
  return (
    <>
      <Title order={2}>Report</Title>
      <VoteFigures
        figures={report}
        withdrawn={standing.data && report.spread - standing.data.figures.spread}
      />
      <SimpleGrid cols={{ base: 1, md: 2 }} spacing="sm">
        <Raters round={round} />
        <Paper withBorder p="sm">
          <Stack gap={4}>
            <Title order={2}>Model</Title>
            {report.model !== null && <ModelScores report={report} />}
            <BaselineNote baseline={report.baseline} own={report} />
            <Text size="sm" c="dimmed">
              {report.notes.join(" ") ||
                (report.model === null && "No model has been trained yet.")}
            </Text>
          </Stack>
        </Paper>
      </SimpleGrid>
      <Loaded query={standing}>{(data) => <Clusters round={round} preview={data} />}</Loaded>
    </>
  );
}

function Preview({ round }: { round: Round }) {
  const [consensus, setConsensus] = useConsensus();
  const { name } = useSession();
  const blinded = round.blind && round.raters.some((rater) => rater.name === name);
  const preview = usePreview(round, consensus, !blinded);
  return (
    <>
      <Raters round={round} />
      <Group justify="space-between">
        <Title order={2}>If it were closed now</Title>
        <SegmentedControl
          aria-label="Consensus"
          size="xs"
          data={METHODS}
          value={consensus}
          onChange={setConsensus}
        />
      </Group>
      {blinded ? (
        <Empty>You rate in this blind round, so its votes are hidden until it is closed.</Empty>
      ) : (
        <Loaded query={preview}>
          {(data) => (
            <>
              <VoteFigures figures={data.figures} />
              <Clusters round={round} preview={data} />
            </>
          )}
        </Loaded>
      )}
    </>
  );
}

function summary(round: Round): string {
  return [
    round.kind,
    formatCount(round.items, "item") + (round.part ? ` from ${round.part} patients` : ""),
    `${formatCount(round.votes, "vote")} each`,
    round.blind ? "blind" : "not blind",
    `started ${formatInstant(round.created_at)}`,
    ...(round.closed_at ? [`closed ${formatInstant(round.closed_at)}`] : []),
    ...(round.report?.consensus === "dawid-skene" ? ["by Dawid-Skene"] : []),
  ].join(" · ");
}

export default function RoundPage() {
  const { roundId } = useParams();
  const query = useRound(Number(roundId));
  const shown = query.data;
  return (
    <Page
      title={`Round ${roundId}`}
      lead={shown && summary(shown)}
      actions={
        shown && (
          <>
            <StageBadge stage={shown.stage} />
            {shown.stage === "open" ? (
              <CloseButton round={shown} />
            ) : (
              <ReopenButton round={shown} />
            )}
          </>
        )
      }
    >
      <Loaded query={query}>
        {(round) => (
          <>
            {round.notes.length > 0 && (
              <Alert color="yellow" variant="light" p="sm">
                {round.notes.join(" ")}
              </Alert>
            )}
            {round.close_job !== null && (
              <CloseProgress key={round.close_job} round={round} jobId={round.close_job} />
            )}
            {round.report ? (
              <Report round={round} report={round.report} />
            ) : (
              <Preview round={round} />
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}
