import { Alert, Button, Code, Group, List, Modal, Stack, Text, TextInput } from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { SEGMENT_S } from "../../api/units";
import { formatCount, formatDuration } from "../../shell/format";
import { Failure, Loaded } from "../../shell/states";
import { JobProgress } from "../jobs/JobProgress";
import { useJobFamily } from "../jobs/jobs";

interface Props {
  patient: string;
  onClose: () => void;
}

function Loss({ going }: { going: Schemas["ErasurePreview"] }) {
  const { recordings, segments, labels, spread_labels, models } = going;
  return (
    <>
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

export function EraseDialog({ patient, onClose }: Props) {
  const [jobId, setJobId] = useState<number | null>(null);
  return (
    <Modal
      opened
      onClose={onClose}
      size="lg"
      title={`Erase patient ${patient}`}
      closeOnClickOutside={false}
    >
      {jobId === null ? (
        <Confirmation patient={patient} onClose={onClose} onStarted={setJobId} />
      ) : (
        <Outcome jobId={jobId} />
      )}
    </Modal>
  );
}
