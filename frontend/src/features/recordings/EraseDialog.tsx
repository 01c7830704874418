import {
  Alert,
  Anchor,
  Badge,
  Button,
  Code,
  Group,
  List,
  Modal,
  Stack,
  Table,
  Text,
  TextInput,
} from "@mantine/core";
import { useDebouncedValue } from "@mantine/hooks";
import { keepPreviousData, useMutation, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { SEGMENT_S } from "../../api/units";
import { formatCount, formatDuration } from "../../shell/format";
import { Empty, Failure, Loaded } from "../../shell/states";
import { JobProgress } from "../jobs/JobProgress";
import { useJobFamily } from "../jobs/jobs";

interface Props {
  patient: string;
  onClose: () => void;
}

const LISTED = 8;

function standing({ recordings, deleted, unfinished }: Schemas["ErasablePatient"]) {
  if (unfinished) return <Badge color="red.9">Erasure not finished</Badge>;
  const total = formatCount(recordings, "recording");
  if (deleted === 0) return total;
  return deleted === recordings ? `${total}, deleted` : `${total}, ${deleted} of them deleted`;
}

function Choice({ onChosen }: { onChosen: (patient: string) => void }) {
  const [typed, setTyped] = useState("");
  const [search] = useDebouncedValue(typed, 250);
  const query = { search, limit: LISTED + 1 };
  const found = useQuery({
    queryKey: ["erasable", search],
    queryFn: () => unwrap(api.GET("/api/patients/erasable", { params: { query } })),
    placeholderData: keepPreviousData,
    gcTime: 0,
  });
  return (
    <Stack>
      <TextInput
        data-autofocus
        type="search"
        label="Patient's id or name"
        description="You will see what goes before anything is erased."
        maxLength={200}
        value={typed}
        onChange={(event) => setTyped(event.currentTarget.value)}
      />
      <Loaded query={found}>
        {(patients) =>
          patients.length === 0 ? (
            <Empty>No patient matches.</Empty>
          ) : (
            <Table aria-label="Patients" style={{ overflowWrap: "anywhere" }}>
              {patients.length > LISTED && (
                <Table.Caption>Search to find the others.</Table.Caption>
              )}
              <Table.Tbody>
                {patients.slice(0, LISTED).map((each) => (
                  <Table.Tr key={each.patient}>
                    <Table.Td>
                      <Anchor component="button" size="sm" onClick={() => onChosen(each.patient)}>
                        {each.patient}
                      </Anchor>
                    </Table.Td>
                    <Table.Td>{each.name !== each.patient && each.name}</Table.Td>
                    <Table.Td>{standing(each)}</Table.Td>
                  </Table.Tr>
                ))}
              </Table.Tbody>
            </Table>
          )
        }
      </Loaded>
    </Stack>
  );
}

function Files({ going }: { going: Schemas["ErasurePreview"] }) {
  return (
    <Table.ScrollContainer minWidth={0} maxHeight={170} type="native" tabIndex={0}>
      <Table stickyHeader aria-label="What is erased" style={{ overflowWrap: "anywhere" }}>
        <Table.Thead>
          <Table.Tr>
            <Table.Th w="45%">Recording</Table.Th>
            <Table.Th>File</Table.Th>
            <Table.Th w={100}>Length</Table.Th>
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {going.files.map(({ recording, names, segments, deleted }) => (
            <Table.Tr key={recording}>
              <Table.Td>
                {recording}
                {deleted && " (deleted)"}
              </Table.Td>
              <Table.Td>{names.join(", ")}</Table.Td>
              <Table.Td>{formatDuration(segments * SEGMENT_S)}</Table.Td>
            </Table.Tr>
          ))}
          {[...new Set(going.uploads)].map((name) => (
            <Table.Tr key={name}>
              <Table.Td>Waiting upload</Table.Td>
              <Table.Td colSpan={2}>{name}</Table.Td>
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
    </Table.ScrollContainer>
  );
}

function Loss({ going }: { going: Schemas["ErasurePreview"] }) {
  const { recordings, segments, labels, spread_labels, models } = going;
  if (recordings === 0)
    return (
      <Alert color="red" title="An earlier erasure did not finish">
        The recordings and labels are gone from the database, but their files may still be stored.
        Erasing again removes them.
      </Alert>
    );
  return (
    <>
      <Files going={going} />
      {going.same_file.length > 0 && (
        <Alert color="orange" title="The same file is also under another patient">
          That copy is kept: {going.same_file.join(", ")}.
        </Alert>
      )}
      <Alert color="red" title="This removes for good">
        <List size="sm">
          <List.Item>
            {formatCount(recordings, "recording")} ({formatDuration(segments * SEGMENT_S)}), with
            spectra, predictions, notes and flags
          </List.Item>
          <List.Item>
            {formatCount(labels, "label")} and {formatCount(spread_labels, "spread label")}
          </List.Item>
          <List.Item>the patient's items in rounds and points on the map</List.Item>
        </List>
      </Alert>
      <Text size="sm">
        {models.length === 0
          ? "No model has learned from this patient."
          : `${formatCount(models.length, "model")} learned from this patient, and will be marked.`}{" "}
        The map is drawn anew. Backups and exports that were made earlier are not changed.
      </Text>
      <Text size="sm">
        A surname that somebody typed into a comment on another patient is not found, and stays.
      </Text>
    </>
  );
}

function Confirmation({
  patient,
  onClose,
  onStarted,
}: Props & { onStarted: (id: number) => void }) {
  const [confirm, setConfirm] = useState("");
  const params = { path: { patient } };
  const preview = useQuery({
    queryKey: ["erasure", patient],
    queryFn: () => unwrap(api.GET("/api/patients/{patient}/erasure", { params })),
    gcTime: 0,
  });
  const erasure = useMutation({
    mutationFn: () =>
      unwrap(api.POST("/api/patients/{patient}/erasure", { params, body: { confirm } })),
    onSuccess: (job) => onStarted(job.id),
    meta: { inline: true },
  });
  return (
    <Loaded query={preview}>
      {(going) => (
        <Stack>
          <Text size="sm">
            Erase a patient who has withdrawn consent. To hide a recording and keep its labels,
            delete it instead.
          </Text>
          {going.name !== patient && (
            <Text size="sm">
              The name behind this id is <b>{going.name}</b>.
            </Text>
          )}
          <Loss going={going} />
          <TextInput
            label={`Type ${patient} to confirm`}
            autoComplete="off"
            spellCheck={false}
            value={confirm}
            onChange={(event) => setConfirm(event.currentTarget.value.trim())}
          />
          <Failure error={erasure.error} />
          <Group justify="flex-end" gap="xs">
            <Button variant="default" onClick={onClose}>
              Keep the patient
            </Button>
            <Button
              color="red"
              disabled={confirm !== patient}
              loading={erasure.isPending}
              onClick={() => erasure.mutate()}
            >
              Erase for good
            </Button>
          </Group>
        </Stack>
      )}
    </Loaded>
  );
}

function Outcome({ jobId }: { jobId: number }) {
  const job = useJobFamily(jobId).data?.[0];
  const result = job?.result as { erased: string; notes: string[] } | null | undefined;
  return (
    <Stack>
      <JobProgress jobId={jobId} />
      {job?.state === "queued" && <Text size="sm">It starts once running jobs have ended.</Text>}
      {(job?.state === "failed" || job?.state === "cancelled") && (
        <Text size="sm">The erasure is not finished. Retry it on the Jobs page, now or later.</Text>
      )}
      {result && (
        <>
          <Text size="sm">
            The patient is erased. The audit log now calls them <Code>{result.erased}</Code>: keep
            that name with their request.
          </Text>
          <Alert color="orange" title="Other copies">
            <List size="sm">
              {result.notes.map((note) => (
                <List.Item key={note}>{note}</List.Item>
              ))}
            </List>
          </Alert>
        </>
      )}
    </Stack>
  );
}

/** With no patient, it first asks which. */
export function EraseDialog({ patient: given, onClose }: Partial<Props> & { onClose: () => void }) {
  const [patient, setPatient] = useState(given);
  const [jobId, setJobId] = useState<number | null>(null);
  return (
    <Modal
      opened
      onClose={onClose}
      size={760}
      title={patient ? `Erase patient ${patient}` : "Erase a patient"}
      closeOnClickOutside={false}
    >
      {!patient ? (
        <Choice onChosen={setPatient} />
      ) : jobId === null ? (
        <Confirmation patient={patient} onClose={onClose} onStarted={setJobId} />
      ) : (
        <Outcome jobId={jobId} />
      )}
    </Modal>
  );
}
