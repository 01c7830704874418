import { Alert, Anchor, Button, Checkbox, Group, Modal, Stack, Table, Text } from "@mantine/core";
import { keepPreviousData, useMutation, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { Link } from "react-router";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatCount, formatDuration, formatInstant, formatPercent } from "../../shell/format";
import { Failure, Loaded } from "../../shell/states";
import { ClassTag } from "../classes/ClassTag";
import { classTitle } from "../classes/classes";
import { useOutbox } from "../labeling/useLabeler";
import type { PatientClock } from "../patients/PatientClock";
import { patientPath } from "../patients/patients";
import { SEGMENT_S } from "../viewer/time";
import { inReading, type Reading, type ReadingTimeline, useRefresh } from "./readings";

type Extent = Schemas["ReadingExtent"];

function seenInWords({ seen_s, accepted_s, unlabeled_s }: Extent, verb: string): string {
  const part = (seconds: number) =>
    `${formatDuration(seconds)} (${formatPercent(seconds / (seen_s + accepted_s + unlabeled_s))})`;
  const rest = unlabeled_s > 0 ? ` ${part(unlabeled_s)} has no class.` : "";
  return `You judged ${part(seen_s)} on screen, and ${verb} ${part(accepted_s)} unseen.${rest}`;
}

interface Props {
  reading: Reading;
  clock: PatientClock;
  onLook(position: number): void;
  onClose(): void;
}

export function SignDialog(props: Props) {
  const { reading, onClose } = props;
  const { waiting, refused } = useOutbox();
  const [ticked, setTicked] = useState<number[]>([]);
  const preview = useQuery({
    // Not under the readings' key, which is asked again once there is nothing left to sign.
    queryKey: ["signing", reading.id, ticked],
    queryFn: () =>
      unwrap(
        api.POST("/api/readings/{reading_id}/signing", {
          ...inReading(reading.id),
          body: { replace: ticked },
        }),
      ),
    placeholderData: keepPreviousData,
    enabled: waiting.length === 0,
    gcTime: 0,
  });
  return (
    <Modal opened onClose={onClose} title={`Sign your reading of ${reading.patient}`} size="lg">
      <Stack gap="sm" fz="sm">
        {refused.length > 0 && (
          <Alert color="red" p="sm">
            The server refused {formatCount(refused.length, "label")}, which a signature would not
            cover. The bar above has the reason.
          </Alert>
        )}
        {waiting.length > 0 ? (
          <Text size="sm" role="status">
            Waiting for {formatCount(waiting.length, "answer")} to reach the server.
          </Text>
        ) : (
          <Loaded query={preview}>
            {(data) => (
              <SignForm
                {...props}
                {...{ ticked, setTicked }}
                preview={data}
                onStale={preview.refetch}
              />
            )}
          </Loaded>
        )}
      </Stack>
    </Modal>
  );
}

interface FormProps extends Props {
  preview: Schemas["SigningPreview"];
  /** The starts of the contradictions whose votes are to be replaced. */
  ticked: number[];
  setTicked(starts: number[]): void;
  onStale(): void;
}

function SignForm({
  reading,
  clock,
  preview,
  ticked,
  setTicked,
  onLook,
  onClose,
  onStale,
}: FormProps) {
  const { digest, extent, contradictions, unchecked } = preview;
  const replaced = contradictions.filter(({ start }) => ticked.includes(start));
  const refresh = useRefresh();
  const act = useMutation({
    async mutationFn(how: "sign" | "give-up") {
      const body = { digest, replace: replaced.map(({ start }) => start) };
      const own = inReading(reading.id);
      if (how === "sign")
        await unwrap(api.POST("/api/readings/{reading_id}/sign", { ...own, body }));
      else await unwrap(api.POST("/api/readings/{reading_id}/give-up", own));
    },
    onSuccess: () => refresh().then(onClose),
    onError: onStale,
    meta: { inline: true },
  });
  return (
    <>
      <Text size="sm">
        <b>{seenInWords(extent, "accept")}</b> Only what you saw is a vote. Accepted time counts in
        episodes and burden, and never scores a model.
      </Text>
      <Table aria-label="What you sign" verticalSpacing={2}>
        <Table.Tbody>
          {extent.classes.map(({ label, episodes, seconds }) => (
            <Table.Tr key={label}>
              <Table.Th scope="row">
                <ClassTag name={label} />
              </Table.Th>
              <Table.Td ta="right">
                {label !== "Other" && formatCount(episodes, "episode")}
              </Table.Td>
              <Table.Td ta="right">{formatDuration(seconds)}</Table.Td>
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
      {unchecked > 0 && (
        <Alert color="yellow" variant="light" p="xs">
          You have not checked{" "}
          {formatCount(unchecked, "seizure or doubtful place", "seizures or doubtful places")}.
        </Alert>
      )}
      {contradictions.length > 0 && (
        <Stack gap={6} role="group" aria-label="Earlier votes">
          <Text size="sm">
            The timeline contradicts {formatCount(contradictions.length, "earlier vote")} of yours.
            Tick those to replace. The others are kept, and stand in your reading.
          </Text>
          <Checkbox
            label="Replace all"
            checked={replaced.length === contradictions.length}
            onChange={({ currentTarget }) =>
              setTicked(currentTarget.checked ? contradictions.map(({ start }) => start) : [])
            }
          />
          <Stack gap={4} mah={150} pl="md" style={{ overflowY: "auto" }}>
            {contradictions.map(({ start, stop, vote, timeline }) => (
              <Group key={start} justify="space-between">
                <Checkbox
                  label={`${Object.values(clock.wallClock(start)).join(" ")}, ${formatDuration((stop - start) * SEGMENT_S)}: replace ${classTitle(vote)} by ${classTitle(timeline)}`}
                  checked={ticked.includes(start)}
                  onChange={({ currentTarget }) =>
                    setTicked(
                      currentTarget.checked
                        ? [...ticked, start]
                        : ticked.filter((each) => each !== start),
                    )
                  }
                />
                <Button
                  variant="subtle"
                  size="compact-xs"
                  onClick={() => {
                    onClose();
                    onLook(start);
                  }}
                >
                  Look
                </Button>
              </Group>
            ))}
          </Stack>
        </Stack>
      )}
      <Failure error={act.error} />
      <Group justify="flex-end">
        {reading.alone && (
          <Button
            variant="subtle"
            mr="auto"
            title="Your votes stay, and nothing is accepted"
            onClick={() => act.mutate("give-up")}
          >
            Give up this reading
          </Button>
        )}
        <Button variant="default" onClick={onClose}>
          Not yet
        </Button>
        <Button autoFocus data-autofocus loading={act.isPending} onClick={() => act.mutate("sign")}>
          Sign
        </Button>
      </Group>
    </>
  );
}

/** In place of the steps, once the reading is signed or its round has closed. */
export function Ended({ timeline: { reading, extent } }: { timeline: ReadingTimeline }) {
  const refresh = useRefresh();
  const reopen = useMutation({
    mutationFn: () => unwrap(api.POST("/api/readings/{reading_id}/reopen", inReading(reading.id))),
    onSuccess: refresh,
  });
  return (
    <div className="reading-panel">
      <h2>
        {reading.signed_at ? `Signed ${formatInstant(reading.signed_at)}` : "Closed unsigned"}
      </h2>
      <p>
        {extent ? seenInWords(extent, "accepted") : "Your votes stay, and nothing is accepted."}
      </p>
      {reading.blind && reading.round_open && (
        <p>Colleagues’ work stays withheld until every reader has signed.</p>
      )}
      <Group gap="xs">
        <Button component={Link} to="/queue" size="xs">
          Your queue
        </Button>
        <Button
          variant="default"
          size="xs"
          loading={reopen.isPending}
          onClick={() => reopen.mutate()}
        >
          Reopen
        </Button>
        <Anchor component={Link} to={patientPath(reading.patient)} size="xs" underline="always">
          The patient
        </Anchor>
      </Group>
    </div>
  );
}
