import {
  Alert,
  Box,
  Button,
  Code,
  FileInput,
  Group,
  List,
  Modal,
  NativeSelect,
  NumberInput,
  Paper,
  Stack,
  Table,
  Text,
  TextInput,
} from "@mantine/core";
import { useDebouncedValue, useDisclosure } from "@mantine/hooks";
import { IconUpload } from "@tabler/icons-react";
import { useMutation, useQuery, useQueryClient } from "@tanstack/react-query";
import { useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatCount } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Failure, Loading } from "../../shell/states";
import { uploadFile } from "../uploads/uploadFile";
import { EarlierVotes } from "./EarlierVotes";
import { HISTORY_KEY } from "./History";
import { IMPORTS_KEY, PastImports } from "./PastImports";

type Report = Schemas["TableImported"];
type Times = Schemas["Times"] | "";

const TIMES: { value: Times; label: string }[] = [
  { value: "", label: "As the file shows" },
  { value: "elapsed", label: "Since the recording began" },
  { value: "clock", label: "Times of day" },
  { value: "mne", label: "MNE's, with gaps closed" },
];

function summaryOf(report: Report): string {
  const { votes, used, skipped, refused, changed, kept, withdrawn, dry_run } = report;
  const did = (past: string, verb: string) => (dry_run ? `Would ${verb}` : past);
  const parts = [
    `${did("Added", "add")} ${formatCount(votes, "vote")} from ${formatCount(used, "row")}.`,
    used > 0 && votes + kept + withdrawn === 0 && "They were all here already.",
    changed > 0 && `${did("Changed", "change")} the class of ${formatCount(changed, "vote")}.`,
    withdrawn > 0 && `${did("Withdrew", "withdraw")} ${formatCount(withdrawn, "earlier vote")}.`,
    skipped > 0 &&
      `${did("Skipped", "skip")} ${formatCount(skipped, "row")} of marks, or of spread or undone labels.`,
    refused > 0 &&
      `${did("Refused", "refuse")} ${formatCount(refused, "row")}: mend them and import the table again.`,
  ];
  return parts.filter(Boolean).join(" ");
}

type PlacedProps = { rows: (Schemas["PlacedVotes"] & { line?: number })[]; title: string };

function Placed({ rows, title }: PlacedProps) {
  if (rows.length === 0) return null;
  const names = ["Recording", "From", "Time of day", "Lasts", "Class", "Rater"];
  return (
    <Table verticalSpacing={2} fz="xs" captionSide="top">
      <Table.Caption ta="left" fw={600} c="inherit" mb={0}>
        {title}
      </Table.Caption>
      <Headings names={rows[0]?.line === undefined ? names : ["Line", ...names]} />
      <Table.Tbody>
        {rows.map((row, at) => (
          // biome-ignore lint/suspicious/noArrayIndexKey: a line may hold several spans
          <Table.Tr key={at}>
            {row.line !== undefined && <Table.Td>{row.line}</Table.Td>}
            <Table.Td>{row.recording}</Table.Td>
            <Table.Td>{formatCount(row.onset_s)} s</Table.Td>
            <Table.Td>{row.time?.slice(11, 19) ?? "–"}</Table.Td>
            <Table.Td>{formatCount(row.duration_s)} s</Table.Td>
            <Table.Td>{row.label}</Table.Td>
            <Table.Td style={{ overflowWrap: "anywhere" }}>{row.rater}</Table.Td>
          </Table.Tr>
        ))}
      </Table.Tbody>
    </Table>
  );
}

function Outcome({ report }: { report: Report }) {
  const color =
    report.refused || report.warnings.length ? "yellow" : report.dry_run ? "blue" : "green";
  const said = (
    <>
      <Text size="sm">{summaryOf(report)}</Text>
      {report.warnings.map((warning) => (
        <Text key={warning} size="sm" mt={4}>
          {warning}
        </Text>
      ))}
    </>
  );
  return (
    <>
      {report.dry_run ? (
        <Paper role="status" aria-label="Preview" bg={`${color}.0`} p="sm">
          {said}
        </Paper>
      ) : (
        <Alert color={color} p="sm">
          {said}
        </Alert>
      )}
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
      <Placed
        rows={report.withdrawals}
        title={`No longer in the table, so ${report.dry_run ? "to be " : ""}withdrawn`}
      />
      {report.dry_run && <Placed rows={report.preview} title="Where the rows go" />}
    </>
  );
}

function ImportForm() {
  const queries = useQueryClient();
  const [chosen, setChosen] = useState<{ file: File; serial: number; upload?: Promise<string> }>();
  const [rater, setRater] = useState("");
  const [times, setTimes] = useState<Times>("");
  const [rate, setRate] = useState<number | string>("");
  const [earlier, setEarlier] = useState<string>();
  const [settledRater] = useDebouncedValue(rater, 400);
  const [settledRate] = useDebouncedValue(rate, 400);
  const send = async (rater: string, rate: number | string, dry_run: boolean) => {
    if (!chosen) throw new Error("Choose a table first.");
    chosen.upload ??= uploadFile(chosen.file);
    const upload = await chosen.upload.catch((error) => {
      chosen.upload = undefined;
      throw error;
    });
    const replace = earlier ? earlier === "replace" : null;
    const body = {
      upload,
      rater: rater.trim() || null,
      times: times || null,
      dry_run,
      replace,
      rate_hz: Number(rate) || null,
    };
    return unwrap(api.POST("/api/labels/import", { body }));
  };
  const importing = useMutation({
    mutationFn: () => send(rater, rate, false),
    onSettled: () =>
      Promise.all(
        [IMPORTS_KEY, HISTORY_KEY].map((queryKey) => queries.invalidateQueries({ queryKey })),
      ),
    meta: { inline: true },
  });
  const preview = useQuery({
    queryKey: [
      ...IMPORTS_KEY,
      "preview",
      chosen?.serial,
      settledRater,
      settledRate,
      times,
      earlier || "",
    ],
    queryFn: () => send(settledRater, settledRate, true),
    enabled: chosen !== undefined && importing.isIdle,
    gcTime: 0,
    retry: false,
    refetchOnWindowFocus: false,
  });
  const { data: report, error } = importing.isIdle ? preview : importing;
  return (
    <Stack gap="sm">
      {!chosen && (
        <List size="sm" spacing={2}>
          <List.Item>
            Votes: <Code>segment, rater, label</Code>
          </List.Item>
          <List.Item>
            Counts: <Code>segment, seizure_vote, lpd_vote, …</Code>, or the HMS train.csv
          </List.Item>
          <List.Item>
            Events: <Code>recording, onset, duration, label</Code>, or a file of BIDS, SzCORE, MNE,
            CHB-MIT, Siena, TUH or Label Studio
          </List.Item>
        </List>
      )}
      <FileInput
        label="Table"
        description="CSV, TSV, xlsx, Parquet or a label file. Importing a table twice adds nothing."
        placeholder="Choose a file"
        accept=".csv,.tsv,.txt,.xlsx,.parquet,.json,.tse,.tse_bi,.csv_bi"
        value={chosen?.file ?? null}
        disabled={importing.isPending}
        onChange={(file) => {
          setChosen(file ? { file, serial: performance.now() } : undefined);
          setEarlier(undefined);
          setRate("");
          importing.reset();
        }}
      />
      <Group grow align="flex-end">
        <TextInput
          label="Rater"
          description="If no column names one. By default the file's name, or an alias for a patient's."
          maxLength={200}
          value={rater}
          disabled={importing.isPending}
          onChange={(event) => {
            setRater(event.currentTarget.value);
            importing.reset();
          }}
        />
        <NativeSelect
          label="Times"
          description="How the table counts time. You are told if that is in doubt."
          data={TIMES}
          value={times}
          disabled={importing.isPending}
          onChange={(event) => {
            setTimes(event.currentTarget.value as Times);
            importing.reset();
          }}
        />
        <NumberInput
          label="Rate"
          description="In Hz. Leave it empty unless the table's times count samples."
          hideControls
          allowNegative={false}
          value={rate}
          disabled={importing.isPending}
          onChange={(value) => {
            setRate(value);
            importing.reset();
          }}
        />
      </Group>
      {(earlier !== undefined || (report && report.withdrawals.length + report.left > 0)) && (
        <EarlierVotes
          value={earlier ?? ""}
          disabled={importing.isPending}
          onChange={(value) => {
            setEarlier(value);
            importing.reset();
          }}
        />
      )}
      <Failure error={error} />
      {importing.isIdle && preview.isLoading && <Loading />}
      {report && (
        <Box mah={280} style={{ overflowY: "auto" }} tabIndex={0}>
          <Stack gap="xs">
            <Outcome report={report} />
          </Stack>
        </Box>
      )}
      <Button loading={importing.isPending} onClick={() => importing.mutate()}>
        Import
      </Button>
      <PastImports onRetracted={importing.reset} />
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
        size="xl"
        closeOnClickOutside={false}
      >
        <ImportForm />
      </Modal>
    </>
  );
}
