import { Button, Checkbox, Group, Modal, NumberInput, Stack, Table, Text } from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { useMutation, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { Link, Navigate, useNavigate } from "react-router";
import { api, type Schemas, unwrap } from "../../api/client";
import { Failure, Loaded } from "../../shell/states";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, useJobFamily } from "../jobs/jobs";
import { askedOf, CLASS_ALONE, DescriptorsInput } from "../rounds/DescriptorsInput";
import { ReadingChoices } from "../rounds/ReadingChoices";
import { comparisonPath, readingPath, stageInWords } from "../rounds/rounds";
import { useMay, useSession } from "../session/session";
import { READINGS_KEY, type Reading } from "./readings";

const MOST_ASKED = 100;

/** On a patient's page: their readings, and starting or assigning one. */
export function ReadButton({ patient }: { patient: string }) {
  const [opened, { open, close }] = useDisclosure();
  const readings = useQuery({
    queryKey: [...READINGS_KEY, "of", patient],
    queryFn: () => unwrap(api.GET("/api/readings", { params: { query: { patient } } })),
    enabled: opened,
    gcTime: 0,
  });
  return (
    <>
      <Button size="compact-xs" onClick={open}>
        Read
      </Button>
      <Modal opened={opened} onClose={close} title={`Read ${patient} from end to end`} size="lg">
        <Loaded query={readings}>{(rows) => <Readings patient={patient} rows={rows} />}</Loaded>
      </Modal>
    </>
  );
}

function Readings({ patient, rows }: { patient: string; rows: Reading[] }) {
  const { name } = useSession();
  const mayAssign = useMay("ml");
  const navigate = useNavigate();
  const [blind, setBlind] = useState(true);
  const [hideModel, setHideModel] = useState(false);
  const [raters, setRaters] = useState<string[]>([]);
  const [asking, setAsking] = useState(CLASS_ALONE);
  const signed = rows.filter(({ stage }) => stage === "signed").map(({ id }) => id);
  const [pair, setPair] = useState(signed.slice(-2));
  const body = { patient, blind, hide_model: blind && hideModel, ...askedOf(asking, blind) };
  const own = rows.find((row) => row.rater === name && row.round_open && !row.signed_at);
  const start = useMutation({
    mutationFn: () => unwrap(api.POST("/api/readings", { body })),
    onSuccess: ({ id }) => navigate(readingPath(id)),
    meta: { inline: true },
  });
  return (
    <Stack gap="sm">
      {rows.length > 0 && (
        <Table aria-label="Readings" verticalSpacing={4}>
          <Table.Tbody>
            {rows.map((row) => (
              <Table.Tr key={row.id}>
                <Table.Th scope="row">
                  {signed.length > 2 && signed.includes(row.id) ? (
                    <Checkbox
                      label={row.rater}
                      checked={pair.includes(row.id)}
                      onChange={() =>
                        setPair(
                          pair.includes(row.id)
                            ? pair.filter((id) => id !== row.id)
                            : [...pair, row.id].slice(-2),
                        )
                      }
                    />
                  ) : (
                    row.rater
                  )}
                </Table.Th>
                <Table.Td>{stageInWords(row)}</Table.Td>
                <Table.Td ta="right">
                  {row.rater === name && (
                    <Button
                      component={Link}
                      to={readingPath(row.id)}
                      size="compact-xs"
                      variant={row === own ? "filled" : "default"}
                    >
                      {row === own ? "Continue" : "Open"}
                    </Button>
                  )}
                </Table.Td>
              </Table.Tr>
            ))}
          </Table.Tbody>
        </Table>
      )}
      {pair.length === 2 && (
        <Button component={Link} to={comparisonPath(pair)} variant="default">
          Compare the two {signed.length > 2 ? "that are ticked" : "signed readings"}
        </Button>
      )}
      {(!own || mayAssign) && (
        <>
          <Text size="sm">
            A reader answers up to 50 windows, checks the episodes that fill in, and signs. They can
            stop at any time, and go on from their Queue.
          </Text>
          <ReadingChoices
            blind={blind}
            hideModel={hideModel}
            onBlind={setBlind}
            onHideModel={setHideModel}
          />
          <DescriptorsInput value={asking} isBlind={blind} onChange={setAsking} />
          {mayAssign && <Raters value={raters} onChange={setRaters} />}
          <Failure error={start.error} />
          {raters.length > 0 ? (
            <StartButton action="Assign" request={{ kind: "read", raters, ...body }} />
          ) : (
            <Button
              ml="auto"
              disabled={own !== undefined}
              loading={start.isPending}
              onClick={() => start.mutate()}
            >
              Start reading
            </Button>
          )}
        </>
      )}
    </Stack>
  );
}

/** Sends the differences of two readings to an `adjudicate` round. */
export function AdjudicateButton({ readings, count }: { readings: number[]; count: number }) {
  const [opened, { open, close }] = useDisclosure();
  const [raters, setRaters] = useState<string[]>([]);
  const [size, setSize] = useState<number | string>(Math.min(count, MOST_ASKED));
  return (
    <>
      <Button size="compact-xs" onClick={open}>
        Adjudicate
      </Button>
      <Modal opened={opened} onClose={close} title="Adjudicate the differences" size="lg">
        <Stack gap="sm">
          <Text size="sm">
            The round asks for the middle 2 s of each difference, and rules on those. Differences
            about a seizure are taken first, and then the longest.
          </Text>
          <NumberInput
            label="Items"
            min={1}
            max={count}
            allowDecimal={false}
            hideControls
            value={size}
            onChange={setSize}
          />
          <Raters value={raters} onChange={setRaters} />
          <StartButton
            action="Start the round"
            request={{ kind: "adjudicate", raters, readings, size: Number(size) }}
          />
        </Stack>
      </Modal>
    </>
  );
}

function Raters(props: { value: string[]; onChange(names: string[]): void }) {
  const accounts = useQuery({
    queryKey: [...READINGS_KEY, "raters"],
    queryFn: () => unwrap(api.GET("/api/accounts")),
  });
  return (
    <Loaded query={accounts}>
      {(rows) => (
        <Checkbox.Group label="Assign to" {...props}>
          <Group gap="xs" mt={6} mah={120} style={{ overflowY: "auto" }}>
            {rows.map(
              ({ name, disabled }) =>
                !disabled && <Checkbox key={name} value={name} label={name} miw={130} />,
            )}
          </Group>
        </Checkbox.Group>
      )}
    </Loaded>
  );
}

function StartButton({ action, request }: { action: string; request: Schemas["RoundRequest"] }) {
  const start = useMutation({
    mutationFn: () => unwrap(api.POST("/api/rounds", { body: request })),
    meta: { inline: true },
  });
  const job = useJobFamily(start.data?.id ?? null).data?.[0] ?? start.data;
  if (job?.result) return <Navigate to={`/rounds/${job.result.round}`} />;
  return (
    <>
      <Failure error={start.error} />
      {job && <JobProgress jobId={job.id} />}
      <Button
        ml="auto"
        disabled={request.raters.length === 0}
        loading={start.isPending || (job && isUnfinished(job))}
        onClick={({ detail }) => detail < 2 && start.mutate()}
      >
        {action}
      </Button>
    </>
  );
}
