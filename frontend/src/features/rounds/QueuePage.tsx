import { Anchor, Button, Table } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { Link } from "react-router";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatInstant } from "../../shell/format";
import { Page } from "../../shell/Page";
import { Empty, Loaded } from "../../shell/states";
import { Answered } from "./Answered";
import { isQuiz } from "./QuizResults";
import { PROGRESS_POLL_MS, ROUNDS_KEY, readingPath, stageInWords } from "./rounds";
import { StageBadge } from "./StageBadge";

function QueueRow({ round }: { round: Schemas["OwnRound"] }) {
  const { reading } = round;
  const isEnded = reading
    ? reading.signed_at !== null
    : round.kind !== "exam" && round.answered + round.skipped >= round.items;
  const waiting = round.open && !isEnded;
  const action = waiting ? (round.answered + round.skipped ? "Continue" : "Start") : "Review";
  return (
    <Table.Tr>
      <Table.Th scope="row">Round {round.id}</Table.Th>
      <Table.Td>
        {round.kind}
        {reading && ` ${reading.patient}`}
        {!isQuiz(round.kind) && (round.blind ? ", blind" : ", votes shown")}
      </Table.Td>
      <Table.Td>
        <StageBadge stage={round.open ? "open" : "closed"} />
      </Table.Td>
      <Table.Td>{formatInstant(round.created_at)}</Table.Td>
      <Table.Td>
        {reading && (reading.stage !== "open" || round.answered === round.items) ? (
          stageInWords(reading)
        ) : (
          <Answered name={`Round ${round.id}`} progress={round} />
        )}
      </Table.Td>
      <Table.Td ta="right">
        <Button
          component={Link}
          to={reading ? readingPath(reading.id) : `/queue/${round.id}`}
          size="xs"
          w={96}
          variant={waiting ? "filled" : "default"}
          aria-label={`${action} round ${round.id}`}
        >
          {action}
        </Button>
      </Table.Td>
    </Table.Tr>
  );
}

export default function QueuePage() {
  const rounds = useQuery({
    queryKey: [...ROUNDS_KEY, "mine"],
    queryFn: () => unwrap(api.GET("/api/rounds/mine")),
    refetchInterval: PROGRESS_POLL_MS,
  });
  return (
    <Page
      title="Queue"
      lead="The rounds in which you are asked for an opinion. Each item takes one key, and you can stop and come back at any time."
    >
      <Loaded query={rounds}>
        {(rows) =>
          rows.length === 0 ? (
            <Empty>
              No round has items for you yet. Meanwhile you can{" "}
              <Anchor component={Link} to="/label" underline="always">
                label from the map
              </Anchor>
              .
            </Empty>
          ) : (
            <Table aria-label="Your rounds">
              <Table.Thead>
                <Table.Tr>
                  {["Round", "Kind", "State", "Started", "Answered"].map((heading) => (
                    <Table.Th key={heading}>{heading}</Table.Th>
                  ))}
                  <Table.Td />
                </Table.Tr>
              </Table.Thead>
              <Table.Tbody>
                {rows.map((round) => (
                  <QueueRow key={round.id} round={round} />
                ))}
              </Table.Tbody>
            </Table>
          )
        }
      </Loaded>
    </Page>
  );
}
