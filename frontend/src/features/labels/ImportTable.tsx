import {
  Alert,
  Button,
  Code,
  FileInput,
  List,
  Modal,
  Stack,
  Table,
  Text,
  TextInput,
} from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { IconUpload } from "@tabler/icons-react";
import { useQueryClient } from "@tanstack/react-query";
import { useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { Form } from "../../shell/Form";
import { formatCount } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { uploadFile } from "../uploads/uploadFile";
import { HISTORY_KEY } from "./History";

type Report = Schemas["TableImported"];

function summaryOf({ votes, used, skipped, refused }: Report): string {
  const parts = [
    `Added ${formatCount(votes, "vote")} from ${formatCount(used, "row")}.`,
    used > 0 && votes === 0 && "They were all here already.",
    skipped > 0 && `Skipped ${formatCount(skipped, "row")} of spread or undone labels.`,
    refused > 0 && `Refused ${formatCount(refused, "row")}: mend them and import the table again.`,
  ];
  return parts.filter(Boolean).join(" ");
}

function Outcome({ report }: { report: Report }) {
  return (
    <>
      <Alert color={report.refused ? "yellow" : "green"} p="sm">
        <Text size="sm">{summaryOf(report)}</Text>
        {report.warnings.map((warning) => (
          <Text key={warning} size="sm" mt={4}>
            {warning}
          </Text>
        ))}
      </Alert>
      {report.refused > 0 && (
        <Table verticalSpacing={2} fz="xs" aria-label="Refused rows">
          {report.refused > report.refusals.length && (
            <Table.Caption>
              These are the first {formatCount(report.refusals.length)}.
            </Table.Caption>
          )}
          <Headings names={["Line", "Reason"]} />
          <Table.Tbody>
            {report.refusals.map(({ line, reason }) => (
              <Table.Tr key={line}>
                <Table.Td>{line}</Table.Td>
                <Table.Td style={{ overflowWrap: "anywhere" }}>{reason}</Table.Td>
              </Table.Tr>
            ))}
          </Table.Tbody>
        </Table>
      )}
    </>
  );
}

function ImportForm() {
  const queries = useQueryClient();
  const [file, setFile] = useState<File | null>(null);
  const [report, setReport] = useState<Report>();
  const send = async (field: (name: string) => string) => {
    setReport(undefined);
    if (!file) throw new Error("Choose a table first.");
    const body = { upload: await uploadFile(file), rater: field("rater").trim() || null };
    setReport(await unwrap(api.POST("/api/labels/import", { body })));
    await queries.invalidateQueries({ queryKey: HISTORY_KEY });
  };
  return (
    <Stack>
      <Form action="Import" onSubmit={send}>
        <List size="sm" spacing={2}>
          <List.Item>
            Votes: <Code>segment, rater, label</Code>
          </List.Item>
          <List.Item>
            Counts: <Code>segment, seizure_vote, lpd_vote, …</Code>, or the HMS train.csv
          </List.Item>
          <List.Item>
            Events: <Code>recording, onset, duration, label</Code>, or a BIDS or SzCORE file
          </List.Item>
        </List>
        <FileInput
          label="Table"
          description="CSV, TSV, xlsx or Parquet. Importing a table twice adds nothing."
          placeholder="Choose a file"
          accept=".csv,.tsv,.txt,.xlsx,.parquet"
          value={file}
          onChange={setFile}
        />
        <TextInput
          name="rater"
          label="Rater"
          description="For a table with no rater column. By default the file's name, or an alias if that names a patient."
          maxLength={200}
        />
      </Form>
      {report && <Outcome report={report} />}
    </Stack>
  );
}

export function ImportTable() {
  const [opened, { open, close }] = useDisclosure();
  return (
    <>
      <Button variant="default" leftSection={<IconUpload size={16} />} onClick={open}>
        Import a table
      </Button>
      <Modal
        opened={opened}
        onClose={close}
        title="Import labels"
        size="lg"
        closeOnClickOutside={false}
      >
        <ImportForm />
      </Modal>
    </>
  );
}
