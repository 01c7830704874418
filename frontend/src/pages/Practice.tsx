import { Button, Group, Progress, Stack, Text } from "@mantine/core";
import { useDocumentTitle } from "@mantine/hooks";
import { useMutation, useQuery } from "@tanstack/react-query";
import { useLayoutEffect, useRef } from "react";
import { Link } from "react-router";
import { api, type Schemas, unwrap } from "../api/client";
import { ClassTag } from "../features/classes/ClassTag";
import { classColour } from "../features/classes/classes";
import { Key } from "../features/labeling/LabelBox";
import type { LabelBody } from "../features/labeling/messages";
import { newId } from "../features/labeling/Outbox";
import { LEAST_READING_MS } from "../features/labeling/reading";
import { QuizResults } from "../features/rounds/QuizResults";
import { inRound } from "../features/rounds/rounds";
import { type Place, parseKey } from "../features/viewer/time";
import { useViewer } from "../features/viewer/useViewer";
import { formatCount } from "../shell/format";
import { Page } from "../shell/Page";
import { Failure, Loaded } from "../shell/states";
import { Screen } from "./Screen";
import { TRACKS } from "./tracks";

/** The same with and without feedback, so that the spectrogram does not jump. */
const FEEDBACK_HEIGHT = "min(270px, 34vh)";

/** The server chooses each item, since it brings back those that were missed. */
export function Practice({ round }: { round: number }) {
  const viewer = useViewer(TRACKS);
  useDocumentTitle(`Round ${round} · Smile`);
  const next = useQuery({
    queryKey: ["labeling", "next", round],
    queryFn: () => unwrap(api.GET("/api/rounds/{round_id}/next", inRound(round))),
    gcTime: 0,
    refetchOnReconnect: false,
  });
  const segment = next.data?.segment;
  const answer = useMutation({
    async mutationFn(body: LabelBody) {
      await unwrap(api.POST("/api/labels", { body }));
      const params = { path: { round_id: round, segment: body.segment } };
      return unwrap(api.GET("/api/rounds/{round_id}/feedback/{segment}", { params }));
    },
    meta: { inline: true },
  });
  const goOn = useMutation({
    async mutationFn(skipped: string | null) {
      if (skipped) {
        const body = { segment: skipped };
        await unwrap(api.POST("/api/rounds/{round_id}/skip", { ...inRound(round), body }));
      }
      await next.refetch({ throwOnError: true });
      answer.reset();
    },
    meta: { inline: true },
  });
  // Keys may come faster than React renders.
  const isBusy = useRef(false);
  const whenDone = {
    onSettled() {
      isBusy.current = false;
    },
  };
  useLayoutEffect(() => {
    if (segment) viewer.open(parseKey(segment) as Place, { pinned: true });
    else viewer.close();
  }, [viewer, segment]);

  if (!next.data) return <Loaded query={next}>{() => null}</Loaded>;
  if (!segment) return <QuizEnd round={round} />;
  const send = (body: LabelBody) => {
    if (isBusy.current) return;
    isBusy.current = true;
    answer.mutate(body, whenDone);
  };
  const advance = (event: Pick<UIEvent, "timeStamp">) => {
    // The second half of a double press must not skip the item that the first one brought.
    const isSeen =
      event.timeStamp > (viewer.state.drawn?.inSightSince ?? 0) + LEAST_READING_MS.page;
    if (isBusy.current || !(answer.isSuccess || isSeen)) return;
    isBusy.current = true;
    goOn.mutate(answer.isSuccess ? null : segment, whenDone);
  };
  const given = answer.variables;
  return (
    <Screen
      viewer={viewer}
      title={`Round ${round}`}
      round={round}
      blind
      quiz={{
        answer: answer.isSuccess ? answer.data.answer.name : null,
        refusal: answer.isIdle && !goOn.isPending ? undefined : "this item has your answer",
      }}
      corner={
        <Stack component="section" className="labeling-round" aria-label="Round" gap={6}>
          <Group gap="xs">
            <Text fw={600}>Practice</Text>
            <Text size="sm" c="dimmed" mr="auto">
              {formatCount(next.data.remaining)} left, with this one
            </Text>
            <Key hotkey="Space" onClick={advance}>
              {answer.isSuccess ? "Next" : "Skip"}
            </Key>
          </Group>
          <Stack
            gap={6}
            h={FEEDBACK_HEIGHT}
            fz="sm"
            style={{ overflowY: "auto" }}
            tabIndex={0}
            aria-live="polite"
          >
            <Failure error={answer.error} retry={() => given && send(given)} />
            <Failure error={goOn.error} />
            {answer.isSuccess && <Feedback feedback={answer.data} />}
            {answer.isIdle && (
              <Text size="sm" c="dimmed">
                Choose a class, and you will see how the experts voted. What you miss comes back.
                Your answers are not votes.
              </Text>
            )}
          </Stack>
        </Stack>
      }
      keys={{ " ": advance, Home: () => viewer.returnToTarget() }}
      onLabel={({ key }, label) => key === segment && send({ id: newId(), segment, label, round })}
      onStep={() => undefined}
    />
  );
}

function Feedback({ feedback }: { feedback: Schemas["Feedback"] }) {
  const { answer, experts, right, votes, comes_back } = feedback;
  if (!experts) {
    return "The experts’ votes cannot be shown: they no longer decide this item, or one of your blind rounds hides them.";
  }
  const total = Object.values(votes).reduce((sum, count) => sum + count, 0);
  return (
    <>
      <Text fw={600} c={right ? "green.9" : "red.9"}>
        {right ? `Right: ${experts.name}.` : `The experts say ${experts.name}, not ${answer.name}.`}
        {comes_back && " It will come back."}
      </Text>
      {Object.entries(votes).map(([name, count]) => (
        <Group key={name} gap="xs" wrap="nowrap">
          <span style={{ minWidth: 80 }}>
            <ClassTag name={name} />
          </span>
          <Progress
            aria-label={`Share of votes for ${name}`}
            value={(100 * count) / total}
            color={classColour(name)}
            flex={1}
          />
          <span style={{ minWidth: 96, textAlign: "right" }}>
            {count} of {formatCount(total, "vote")}
          </span>
        </Group>
      ))}
      {[experts, ...(right ? [] : [answer])].map(({ name, definition }) => (
        <div key={name}>
          <b>{name}:</b> {definition}
        </div>
      ))}
    </>
  );
}

/** What a rater sees once their practice or exam is over. */
export function QuizEnd({ round }: { round: number }) {
  return (
    <Page
      title={`Round ${round}: your result`}
      actions={
        <Button component={Link} to="/queue">
          Your queue
        </Button>
      }
    >
      <QuizResults roundId={round} ownOnly />
    </Page>
  );
}
