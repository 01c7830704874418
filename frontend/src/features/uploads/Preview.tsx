import { Alert, Button, CloseButton, Group, Loader, Text } from "@mantine/core";
import { useIsMutating, useMutation } from "@tanstack/react-query";
import { formatCount } from "../../shell/format";
import { Failure } from "../../shell/states";
import { type FileRow, FileTable } from "./FileTable";
import { TABLE_UPLOAD_KEY } from "./ImportChoices";
import {
  type Choices,
  countOf,
  countToLabel,
  importOf,
  type Report,
  startImport,
  summaryOf,
  usePreview,
} from "./imports";
import { type Item, isUnderway, uploadQueue } from "./queue";
import { ItemProgress, TotalProgress } from "./Sending";

function NamesInKeys({ report }: { report: Report }) {
  const named = report.recordings.filter(
    ({ patient_from: from, status }) =>
      status === "imported" && (from === "file name" || from === "folder name"),
  );
  if (!named[0]) return null;
  return (
    <Alert color="yellow" p="xs">
      The patient id of {formatCount(named.length, "file")} comes from a file or folder name, and
      will be in every key, as in <b>{named[0].recording}_000000</b>. Everyone who labels sees keys,
      and so does every export. If those names identify people, tick “Use pseudonyms”.
    </Alert>
  );
}

/** Files of one name are reported in the order in which they were sent. */
function outcomes(report: Report | undefined): (item: Item) => FileRow["outcome"] {
  const byName = new Map<string, FileRow["outcome"][]>();
  for (const entry of report?.recordings ?? [])
    byName.set(entry.source, [...(byName.get(entry.source) ?? []), entry]);
  for (const name of report?.derived ?? []) byName.set(name, ["derived"]);
  return (item) =>
    report && item.state === "done" ? (byName.get(item.name)?.shift() ?? "skipped") : undefined;
}

function actionOf(ready: number, toLabel: number): string {
  const known = formatCount(toLabel, "recording");
  if (ready === 0) return toLabel > 0 ? `Add labels to ${known}` : "Import";
  const importing = `Import ${formatCount(ready, "recording")}`;
  return toLabel > 0 ? `${importing}, and add labels to ${formatCount(toLabel)} more` : importing;
}

interface Props {
  items: Item[];
  choices: Choices;
  onStarted: (jobId: number) => void;
  /** The last file has been removed. */
  onEmptied: () => void;
}

/** The uploads' progress, then what an import would make of each, and the button that starts it. */
export function Preview({ items, choices, onStarted, onEmptied }: Props) {
  const isSending = items.some(isUnderway);
  const isReading = useIsMutating({ mutationKey: TABLE_UPLOAD_KEY }) > 0;
  const removal = useMutation({
    mutationFn: async (chosen: Item[]) => {
      await uploadQueue.remove(chosen);
      if (chosen.length === items.length) onEmptied();
    },
  });
  const whole = items.flatMap((item) => (item.state === "done" && item.id) || []);
  const isSettled = !isSending && !isReading && !removal.isPending;
  const { job, report, tableWarnings, error, retry } = usePreview(isSettled ? whole : [], choices);
  const start = useMutation({
    mutationFn: () => startImport(importOf(whole, choices, false)),
    onSuccess: ({ id }) => onStarted(id),
  });
  const outcomeOf = outcomes(report);
  // A recording of several files has one row, which removes them all.
  const companions = new Set(report?.recordings.flatMap((entry) => entry.companions));
  for (const entry of report?.recordings ?? []) companions.delete(entry.source);
  const rows = items
    .filter((item) => item.state !== "done" || !companions.has(item.name))
    .map((item) => {
      const outcome = outcomeOf(item);
      const others = typeof outcome === "object" ? outcome.companions : [];
      const remove = () =>
        removal.mutate(items.filter((each) => each === item || others.includes(each.name)));
      return {
        key: item.key,
        name: item.name,
        outcome,
        pending: <ItemProgress item={item} />,
        action: <CloseButton aria-label={`Remove ${item.name}`} onClick={remove} />,
      };
    });
  const ready = report ? countOf(report, "imported") : 0;
  const toLabel = report ? countToLabel(report) : 0;
  return (
    <>
      <Failure error={error} retry={retry} />
      {[...new Set([...tableWarnings, ...(report?.warnings ?? [])])].map((warning) => (
        <Alert key={warning} color="yellow" p="xs">
          {warning}
        </Alert>
      ))}
      {report && <NamesInKeys report={report} />}
      <Group gap="sm">
        {isSending && <TotalProgress items={items} />}
        <Group gap="xs" role="status" mr="auto">
          {report && <Text fw={600}>Preview: {summaryOf(report)}</Text>}
          {!report && !error && isSettled && whole.length > 0 && (
            <>
              <Loader size="xs" />
              <Text size="sm">
                {job?.state === "queued" ? "Waiting to read the files…" : "Reading the files…"}
              </Text>
            </>
          )}
        </Group>
        <Button variant="default" loading={removal.isPending} onClick={() => removal.mutate(items)}>
          Remove all
        </Button>
        <Button
          disabled={ready + toLabel === 0}
          loading={start.isPending}
          onClick={() => start.mutate()}
        >
          {actionOf(ready, toLabel)}
        </Button>
      </Group>
      <FileTable rows={rows} isPreview />
    </>
  );
}
