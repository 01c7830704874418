import { Badge, Button, Group, Paper, Table, Text, Title } from "@mantine/core";
import { useMutation, useQuery, useQueryClient } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatCount, formatPercent } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Loaded } from "../../shell/states";
import { ClassTag } from "../classes/ClassTag";
import { useMay, useSession } from "../session/session";
import { inRound, PROGRESS_POLL_MS, ROUNDS_KEY } from "./rounds";

type Results = Schemas["QuizResults"];
type Result = Schemas["RaterResult"];

/** Its answers are marked, and are never votes. */
export function isQuiz(kind: string): boolean {
  return kind === "practice" || kind === "exam";
}

export function QuizResults({ roundId, ownOnly }: { roundId: number; ownOnly?: boolean }) {
  const { name } = useSession();
  const query = useQuery({
    queryKey: [...ROUNDS_KEY, roundId, "results"],
    queryFn: () => unwrap(api.GET("/api/rounds/{round_id}/results", inRound(roundId))),
    refetchInterval: ({ state }) =>
      !!state.data?.raters.some(({ finished }) => !finished) && PROGRESS_POLL_MS,
    gcTime: 0,
  });
  return (
    <Loaded query={query}>
      {(results) => (
        <>
          {results.raters
            .filter((result) => !ownOnly || result.name === name)
            .map((result) => (
              <RaterCard key={result.name} results={results} result={result} />
            ))}
          <Text size="sm" c="dimmed" maw={1050}>
            {results.kind === "exam"
              ? "An item with no answer counts as wrong. “Experts” scores one expert on each item against the others; that expert’s vote had no say in choosing the item. It needs three votes on an item."
              : "Only the first answer to each item counts here. The next practice round starts from what is still missed."}{" "}
            Ranges are 95% intervals. No answer here is a vote.
            {results.unscored > 0 &&
              ` Not scored, since the experts’ votes no longer decide: ${formatCount(results.unscored, "item")}.`}
          </Text>
        </>
      )}
    </Loaded>
  );
}

function RaterCard({ results, result }: { results: Results; result: Result }) {
  const { name, score, passed, finished, answered, standing } = result;
  const isExam = results.kind === "exam";
  const isAdmin = useMay("admin");
  const client = useQueryClient();
  const qualify = useMutation({
    mutationFn: () =>
      unwrap(
        api.POST("/api/rounds/{round_id}/qualify", {
          ...inRound(results.round),
          body: { rater: name },
        }),
      ),
    onSuccess: () => client.invalidateQueries(),
  });
  const facts = [
    standing,
    `${formatCount(answered)} of ${formatCount(results.items)} answered`,
    ...(finished ? [] : [isExam ? "not handed in yet" : "not finished"]),
    ...(results.pass_share ? [`pass mark ${formatPercent(results.pass_share)}`] : []),
  ];
  const mayQualify = isExam && passed && standing !== "qualified";
  return (
    <Paper withBorder p="sm" component="section" aria-label={`Result of ${name}`}>
      <Group gap="sm">
        <Title order={2}>{name}</Title>
        {passed !== null && answered > 0 && (
          <Badge variant="light" color={passed ? "green" : "red"}>
            {passed ? "passed" : "not passed"}
          </Badge>
        )}
        <Text size="sm" c="dimmed" mr="auto">
          {facts.join(" · ")}
        </Text>
        {mayQualify && (
          <Text size="sm" c="dimmed">
            Once {isAdmin ? "qualified" : "an admin qualifies them"}, their past votes count too.
          </Text>
        )}
        {mayQualify && isAdmin && (
          <Button size="xs" loading={qualify.isPending} onClick={() => qualify.mutate()}>
            Qualify {name}
          </Button>
        )}
      </Group>
      {score && answered > 0 && (
        <Table layout="fixed" mt={4}>
          <Headings names={["Class", "Right", ...(isExam ? ["Experts"] : []), "Mistaken for"]} />
          <Table.Tbody>
            {result.classes.map(({ label, score, experts, mistaken_for }) => (
              <Table.Tr key={label}>
                <Table.Th scope="row">
                  <ClassTag name={label} />
                </Table.Th>
                <ShareCell share={score} />
                {isExam && <ShareCell share={experts} />}
                <Table.Td>
                  {Object.entries(mistaken_for)
                    .map(([other, count]) => `${other} (${count})`)
                    .join(", ")}
                </Table.Td>
              </Table.Tr>
            ))}
            <Table.Tr fw={600}>
              <Table.Th scope="row">All</Table.Th>
              <ShareCell share={score} />
              {isExam && <ShareCell share={result.experts} />}
              <Table.Td />
            </Table.Tr>
          </Table.Tbody>
        </Table>
      )}
    </Paper>
  );
}

function ShareCell({ share }: { share: Schemas["ShareRight"] | null }) {
  if (!share) return <Table.Td>–</Table.Td>;
  const [low, high] = share.interval.map(formatPercent);
  return (
    <Table.Td>
      {share.right} of {share.items}, {formatPercent(share.share)}{" "}
      <Text span size="sm" c="dimmed">
        ({low} to {high})
      </Text>
    </Table.Td>
  );
}
