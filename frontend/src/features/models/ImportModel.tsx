import {
  Alert,
  Autocomplete,
  Box,
  Button,
  Checkbox,
  Code,
  FileInput,
  Group,
  List,
  Stack,
  Table,
  Text,
} from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatCount } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Failure } from "../../shell/states";
import { useModels } from "./models";

/** Sends a file, and resolves to its upload's id. */
export type Uploader = (file: File) => Promise<string>;

/** As many uploads of tables as the server lets wait. */
const MOST_FILES = 100;

interface Props {
  upload: Uploader;
  onStarted: (jobId: number) => void;
}

export function ImportModelForm({ upload, onStarted }: Props) {
  const [files, setFiles] = useState<File[]>([]);
  const [name, setName] = useState("");
  const [use, setUse] = useState(false);
  const [sent] = useState(() => new WeakMap<File, string>());
  const tables = (useModels().data ?? []).filter(({ kind }) => kind === "table");
  const importing = useMutation({
    meta: { inline: true },
    async mutationFn() {
      const uploads = [];
      for (const file of files) {
        const id = sent.get(file) ?? (await upload(file));
        sent.set(file, id);
        uploads.push(id);
      }
      return unwrap(api.POST("/api/models/import", { body: { uploads, name, use } }));
    },
    onSuccess: (job) => onStarted(job.id),
  });
  const tooMany = files.length > MOST_FILES;
  return (
    <Stack
      component="form"
      gap="sm"
      onSubmit={(event) => {
        event.preventDefault();
        importing.mutate();
      }}
    >
      <List size="sm" spacing={2}>
        <List.Item>
          A table: <Code>segment</Code>, a probability for each class, and perhaps{" "}
          <Code>embedding</Code>
        </List.Item>
        <List.Item>
          SPaRCNet’s scores: each <Code>_score.csv</Code> in its folder
        </List.Item>
        <List.Item>An ONNX file, with the JSON file that describes its input</List.Item>
      </List>
      <FileInput
        multiple
        label="Files"
        description="An ONNX file that Smile exported describes itself."
        placeholder="Choose files"
        accept=".csv,.tsv,.txt,.xlsx,.parquet,.onnx,.json"
        value={files}
        onChange={setFiles}
        error={tooMany && `Choose up to ${MOST_FILES}, then import the rest under the same name.`}
      />
      <Autocomplete
        label="Name"
        description="To extend a table to new recordings, give its name again."
        data={[...new Set(tables.map(({ settings }) => String(settings.name)))]}
        maxLength={60}
        value={name}
        onChange={setName}
      />
      <Checkbox
        label="Make it current"
        checked={use}
        onChange={({ target }) => setUse(target.checked)}
      />
      <Failure error={importing.error} />
      <Group justify="flex-end">
        <Button
          type="submit"
          loading={importing.isPending}
          disabled={files.length === 0 || tooMany || !name.trim()}
        >
          Import
        </Button>
      </Group>
    </Stack>
  );
}

/** Shows nothing unless the job is a finished import. */
export function ImportOutcome({ jobId }: { jobId: number }) {
  const { data: done } = useQuery({
    queryKey: ["models", "imports", jobId],
    queryFn: () =>
      unwrap(api.GET("/api/models/imports/{job_id}", { params: { path: { job_id: jobId } } })),
  });
  if (!done) return null;
  return (
    <Alert color={done.refused || done.warnings.length ? "yellow" : "green"} p="sm">
      {[summaryOf(done), ...done.warnings].map((line) => (
        <Text key={line} size="sm">
          {line}
        </Text>
      ))}
      {done.refused > 0 && (
        <Box mah={160} style={{ overflowY: "auto" }} tabIndex={0}>
          <Table verticalSpacing={2} fz="xs" aria-label="Refused rows">
            <Headings names={["File", "Line", "Reason"]} />
            <Table.Tbody>
              {done.refusals.map(({ file, line, reason }) => (
                <Table.Tr key={`${file} ${line} ${reason}`}>
                  <Table.Td>{file}</Table.Td>
                  <Table.Td>{line ?? "All"}</Table.Td>
                  <Table.Td style={{ overflowWrap: "anywhere" }}>{reason}</Table.Td>
                </Table.Tr>
              ))}
            </Table.Tbody>
          </Table>
        </Box>
      )}
    </Alert>
  );
}

function summaryOf(done: Schemas["ModelImported"]): string {
  const { model, name, segments, recordings, uncovered_recordings, unchanged, refused } = done;
  if (segments === null) return `Imported ${name} as model ${model}.`;
  const all = (recordings ?? 0) + (uncovered_recordings ?? 0);
  const parts = [
    `Added ${formatCount(segments, "segment")} to ${name}, model ${model}.`,
    unchanged && `It already had ${formatCount(unchanged)}.`,
    `It has predictions in ${formatCount(recordings ?? 0)} of ${formatCount(all, "recording")}.`,
    refused &&
      `Refused ${formatCount(refused)}: mend what is listed, and import under the same name.`,
  ];
  return parts.filter(Boolean).join(" ");
}
