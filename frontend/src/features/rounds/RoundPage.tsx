import {
  Alert,
  Group,
  Paper,
  SegmentedControl,
  SimpleGrid,
  Stack,
  Table,
  Text,
  Title,
} from "@mantine/core";
import { useParams } from "react-router";
import { formatCount, formatInstant } from "../../shell/format";
import { Page } from "../../shell/Page";
import { Empty, Loaded } from "../../shell/states";
import { termTitle } from "../cohorts/cohorts";
import { BaselineNote } from "../models/BaselineNote";
import { Answered } from "./Answered";
import {
  CloseButton,
  CloseProgress,
  DeleteButton,
  METHODS,
  ReopenButton,
  useConsensus,
} from "./Closing";
import { Clusters } from "./Clusters";
import { Estimate } from "./Estimate";
import { QuizPage } from "./QuizPage";
import { isQuiz } from "./QuizResults";
import { ReadRoundPage } from "./ReadRoundPage";
import { ModelScores, SameVotes, VoteFigures } from "./RoundFigures";
import { type Round, useIsBlinded, useOpenPreview, usePreview, useRound } from "./rounds";
import { StageBadge } from "./StageBadge";
import { Warnings } from "./Warnings";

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

function Notes({ notes }: { notes: string[] }) {
  return notes.length > 0 && <Text size="sm">{notes.join(" ")}</Text>;
}

function Report({ round, report }: { round: Round; report: NonNullable<Round["report"]> }) {
  const standing = usePreview(round, report.consensus, true);
  const methodNotes = standing.data?.notes ?? [];
  const modelNotes = report.notes.filter((note) => !methodNotes.includes(note));
  return (
    <>
      <Title order={2}>Report</Title>
      <VoteFigures figures={report} today={standing.data?.figures} />
      <Warnings warnings={report.warnings} overruled={standing.data?.overruled} />
      <Notes notes={methodNotes} />
      <SimpleGrid cols={{ base: 1, md: 2 }} spacing="sm">
        <Raters round={round} />
        <Paper withBorder p="sm">
          <Stack gap={4}>
            <Title order={2}>Model</Title>
            <SameVotes report={report} />
            {report.model !== null && <ModelScores report={report} />}
            <BaselineNote baseline={report.baseline} own={report} />
            <Text size="sm" c="dimmed">
              {modelNotes.join(" ") || (report.model === null && "No model has been trained yet.")}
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
  const blinded = useIsBlinded(round);
  const preview = useOpenPreview(round, consensus);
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
              <Warnings warnings={data.figures.warnings} overruled={data.overruled} />
              <Notes notes={data.notes} />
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
    ...round.where.map(termTitle),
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
  if (shown?.kind === "read") return <ReadRoundPage round={shown} />;
  if (shown && isQuiz(shown.kind)) return <QuizPage round={shown} />;
  return (
    <Page
      title={`Round ${roundId}`}
      lead={shown && summary(shown)}
      actions={
        shown && (
          <>
            <StageBadge stage={shown.stage} />
            {!shown.partial && <DeleteButton round={shown} />}
            {shown.partial ? null : shown.stage === "open" ? (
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
            {round.kind === "estimate" && !round.partial && <Estimate round={round} />}
            {round.partial ? (
              <>
                <Text size="sm">
                  This round is for more sites than yours. These are your sites’ items. Someone who
                  has them all closes it and sees its report.
                </Text>
                <Raters round={round} />
              </>
            ) : round.report ? (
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
