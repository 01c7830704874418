import { Badge, Button, Group, Progress, Stack, Text } from "@mantine/core";
import { useDocumentTitle } from "@mantine/hooks";
import { useQuery } from "@tanstack/react-query";
import { useEffect } from "react";
import { Link, useParams } from "react-router";
import { api, type Schemas, unwrap } from "../api/client";
import { ClassTag } from "../features/classes/ClassTag";
import { stepKeys, useKeys } from "../features/labeling/keys";
import { Key } from "../features/labeling/LabelBox";
import type { Outbox } from "../features/labeling/Outbox";
import { applyMessage } from "../features/labeling/roundItems";
import { useLabeler, useOutbox } from "../features/labeling/useLabeler";
import { useRound, useRoundState } from "../features/labeling/useRound";
import { isQuiz } from "../features/rounds/QuizResults";
import { useViewer } from "../features/viewer/useViewer";
import { formatCount } from "../shell/format";
import { Page } from "../shell/Page";
import { Empty, Loaded, Loading } from "../shell/states";
import { HandIn } from "./HandIn";
import { Practice, QuizEnd } from "./Practice";
import { Screen } from "./Screen";
import { TRACKS } from "./tracks";

type Queue = Schemas["Queue"];
type Walk = ReturnType<typeof useRound>;

export default function RoundLabelingPage() {
  const round = Number(useParams().roundId);
  const { outbox } = useLabeler();
  const queue = useQuery({
    queryKey: ["labeling", "queue", round],
    queryFn: () => fetchQueue(round, outbox),
    gcTime: 0,
    refetchOnReconnect: false,
  });
  const state = useRoundState(round) ?? queue.data?.state;
  // A round that is reopened starts from the server's queue, not from the one of before its close.
  const isBehind = state !== undefined && queue.data !== undefined && state !== queue.data.state;
  const { refetch } = queue;
  useEffect(() => {
    if (isBehind && state !== "deleted") void refetch();
  }, [isBehind, state, refetch]);
  if (state === "open" && queue.data?.state === "open") {
    if (queue.data.kind === "practice") return <Practice key={round} round={round} />;
    return <Round key={round} round={round} queue={queue.data} />;
  }
  if (state === "closed" && queue.data && isQuiz(queue.data.kind)) return <QuizEnd round={round} />;
  return (
    <Page title={`Round ${round || ""}`} actions={<ToQueue />}>
      {state && state !== "open" ? (
        <Empty>
          <Text role="alert" fw={600} size="lg" c="dark">
            This round has been {state}, so there is nothing more to label in it.
          </Text>
          A label that reached the server after that is kept as your vote, but the round does not
          count it.
        </Empty>
      ) : (
        <Loaded query={queue}>{() => <Loading />}</Loaded>
      )}
    </Page>
  );
}

/** The server's queue, with what was in the outbox at any time while it was being fetched. */
async function fetchQueue(round: number, outbox: Outbox): Promise<Queue> {
  const before = outbox.state.waiting;
  const params = { path: { round_id: round } };
  const queue = await unwrap(api.GET("/api/rounds/{round_id}/queue", { params }));
  const items = [...before, ...outbox.state.waiting].reduce(
    (known, { message }) => applyMessage(known, round, message),
    queue.items,
  );
  return { ...queue, items };
}

function Round({ round, queue }: { round: number; queue: Queue }) {
  const viewer = useViewer(TRACKS);
  const walk = useRound(round, queue.items, viewer);
  useDocumentTitle(`Round ${round} · Smile`);
  const isExam = queue.kind === "exam";
  if (walk.position >= walk.items.length)
    return <Finished round={round} walk={walk} isExam={isExam} />;
  return (
    <Screen
      viewer={viewer}
      title={`Round ${round}`}
      round={round}
      blind={queue.blind}
      asked={queue.descriptors}
      quiz={isExam ? { answer: walk.items[walk.position]?.label ?? null } : undefined}
      corner={<RoundProgress round={round} queue={queue} walk={walk} />}
      keys={{
        " ": walk.skip,
        b: walk.back,
        Backspace: walk.back,
        Home: () => viewer.returnToTarget(),
      }}
      onLabel={walk.label}
      onStep={walk.follow}
    />
  );
}

function tally({ items }: Walk) {
  const labeled = items.filter(({ label }) => label !== null).length;
  const skipped = items.filter((item) => item.label === null && item.skipped).length;
  return { labeled, skipped, left: items.length - labeled - skipped };
}

function RoundProgress({ round, queue, walk }: { round: number; queue: Queue; walk: Walk }) {
  const { items, position } = walk;
  const { labeled, skipped, left } = tally(walk);
  const item = items[position];
  return (
    <Stack component="section" className="labeling-round" aria-label="Round" gap={6}>
      <Group gap="xs">
        <Text fw={600} mr="auto">
          Item {formatCount(position + 1)} of {formatCount(items.length)}
        </Text>
        <Text size="sm" c="dimmed">
          Round {round}, {queue.kind}
        </Text>
        {queue.blind && <Badge variant="light">Blind</Badge>}
      </Group>
      <Progress
        aria-label="Labeled"
        value={(100 * labeled) / items.length}
        transitionDuration={0}
      />
      <Group gap={4}>
        <Text size="sm" c="dimmed" mr="auto">
          {formatCount(labeled)} labeled, {formatCount(skipped)} skipped, {formatCount(left)} left
        </Text>
        <Key hotkey="B" onClick={walk.back}>
          Back
        </Key>
        <Key hotkey="Space" onClick={walk.skip}>
          Skip
        </Key>
      </Group>
      {item?.votes && (
        <Stack gap={2} h={64} fz="sm" style={{ overflowY: "auto" }} tabIndex={0}>
          <Group gap="2px 14px">
            {Object.entries(item.votes).map(([name, count]) => (
              <span key={name}>
                <ClassTag name={name} /> {formatCount(count, "vote")}
              </span>
            ))}
          </Group>
          {item.flags.length > 0 && <div>Flagged: {item.flags.join(" · ")}</div>}
        </Stack>
      )}
    </Stack>
  );
}

function Finished({ round, walk, isExam }: { round: number; walk: Walk; isExam: boolean }) {
  const { labeled, skipped } = tally(walk);
  const { waiting, refused } = useOutbox();
  const unlabeled = walk.items.findIndex(({ label }) => label === null);
  const labeler = useLabeler();
  useKeys({
    ...stepKeys((direction) => {
      const act = labeler.step(direction, { round });
      if (act) walk.follow(direction, act);
    }),
    b: walk.back,
    Backspace: walk.back,
  });
  const saved = refused.length > 0 ? "Some were refused: see the bar above." : "All are saved.";
  return (
    <Page title={`Round ${round}`}>
      <Empty>
        <Text fw={600} size="lg" c="dark">
          You have reached the end of this round.
        </Text>
        <Text>
          {formatCount(labeled)} labeled, {formatCount(skipped)} skipped.{" "}
          {waiting.length > 0 ? `${formatCount(waiting.length)} still to be sent.` : saved}
        </Text>
        <Group justify="center" mt="md" gap="xs">
          <Button variant="default" onClick={walk.back}>
            Back to the last item
          </Button>
          {unlabeled >= 0 && (
            <Button variant="default" onClick={() => walk.go(unlabeled)}>
              Review the items without a label
            </Button>
          )}
          {!isExam && <ToQueue />}
          {isExam && waiting.length === 0 && (
            <HandIn round={round} unanswered={walk.items.length - labeled} />
          )}
        </Group>
      </Empty>
    </Page>
  );
}

function ToQueue() {
  return (
    <Button component={Link} to="/queue">
      Your queue
    </Button>
  );
}
