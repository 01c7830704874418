import { Button, Menu, Text } from "@mantine/core";
import { IconChevronDown, IconDownload } from "@tabler/icons-react";
import type { ReactNode } from "react";
import { useMay } from "../session/session";
import { type ExportQuery, useDownload } from "./useDownload";

const LABEL_FORMATS: [string, string, ExportQuery][] = [
  ["History, CSV", "Every row, with undos and spread labels", { format: "history" }],
  ["History, Parquet", "The same, with typed columns", { format: "history", parquet: true }],
  ["Consensus, CSV", "A row a segment, with its votes by class", { format: "consensus" }],
  ["Consensus, Parquet", "The same, with typed columns", { format: "consensus", parquet: true }],
  [
    "Consensus, described",
    "CSV, with side, frequency and more",
    { format: "consensus", with_descriptors: true },
  ],
  ["Kaggle HMS", "train.csv and the EEG around each vote", { format: "hms" }],
  ["BIDS", "events.tsv and its sidecar", { format: "bids" }],
  ["BIDS tree", "The same, in each subject’s folders", { format: "bids", tree: true }],
  ["SzCORE", "Seizures by the votes", { format: "szcore" }],
  ["SzCORE tree", "The same, as its scorer pairs them", { format: "szcore", tree: true }],
  ["MNE", "Annotations in seconds", { format: "mne" }],
  ["MNE, gaps closed", "As MNE reads an EDF+D file", { format: "mne", times: "mne" }],
  ["EDF+", "The signal, with labels as annotations", { format: "edf" }],
];
const BURDEN_TABLES: [string, string, ExportQuery][] = [
  ["Burden by the model", "A row a patient", {}],
  ["Burden by the labels", "The same, from the decisions", { origin: "labels" }],
  ["Hourly burden by the model", "A row for each hour", { by: "hour" }],
  ["Hourly burden by the labels", "The same, from the decisions", { by: "hour", origin: "labels" }],
  ["Burden’s columns", "What each one means", { dictionary: true, origin: "labels" }],
];
const WITH_NOTES = { subject: "labels", format: "edf", notes: true } as const;

interface Props {
  /** The label table's filters. */
  filters: ExportQuery;
  /** Also offer the signal, the predictions and the map, as far as the filters allow. */
  withData?: boolean;
  size?: string;
}

function Choice({ title, about, ...rest }: { title: string; about: string; onClick: () => void }) {
  return (
    <Menu.Item py={3} rightSection={<Hint>{about}</Hint>} {...rest}>
      {title}
    </Menu.Item>
  );
}

function Hint({ children }: { children: ReactNode }) {
  return (
    <Text span size="xs" c="dimmed" pl="md">
      {children}
    </Text>
  );
}

/** Shows nothing to a clinician, who may not export. */
export function ExportMenu({ filters, withData = false, size }: Props) {
  const download = useDownload();
  const mayExport = useMay("ml");
  const isAdmin = useMay("admin");
  if (!mayExport) return null;
  const choice = (title: string, about: string, wanted: Parameters<typeof download.mutate>[0]) => (
    <Choice
      key={title}
      title={title}
      about={about}
      onClick={() => download.mutate({ ...filters, ...wanted })}
    />
  );
  const isFiltered = Object.values(filters).some(Boolean);
  return (
    <Menu position="bottom-end" shadow="md" withInitialFocusPlaceholder={false}>
      <Menu.Target>
        <Button
          variant="default"
          size={size}
          loading={download.isPending}
          leftSection={<IconDownload size={16} />}
          rightSection={<IconChevronDown size={14} />}
        >
          Export
        </Button>
      </Menu.Target>
      <Menu.Dropdown mah="calc(100vh - 110px)" style={{ overflowY: "auto" }}>
        <Menu.Label>{isFiltered ? "The labels chosen" : "All labels"}</Menu.Label>
        {LABEL_FORMATS.map(([title, about, format]) =>
          choice(title, about, { subject: "labels", ...format }),
        )}
        {choice("Marks, CSV", "Discharges that raters marked or rejected", { subject: "marks" })}
        {withData && (
          <>
            <Menu.Label>Findings, as CSV</Menu.Label>
            {choice("Episodes by the model", "Onset, duration and class", { subject: "episodes" })}
            {choice("Episodes by the labels", "The same, from the decisions", {
              subject: "episodes",
              origin: "labels",
            })}
            {choice("Episodes’ columns", "What each one means", {
              subject: "episodes",
              dictionary: true,
            })}
            {!filters.recording &&
              BURDEN_TABLES.map(([title, about, query]) =>
                choice(title, about, { subject: "burden", ...query }),
              )}
            {filters.recording && choice("Trends", "A row a segment", { subject: "trends" })}
            <Menu.Label>Data, as Parquet</Menu.Label>
            {choice("Predictions", "The current model's, by segment", { subject: "predictions" })}
            {choice("Embeddings", "The current model's, by map point", { subject: "embeddings" })}
            {choice("Transients", "Each detected discharge", { subject: "transients" })}
            {filters.recording
              ? [
                  choice("EEG", "200 Hz, in µV", { subject: "eeg" }),
                  choice("Spectra", "Each segment's four chains, in dB", { subject: "spectra" }),
                ]
              : choice("Map", "Every point", { subject: "map" })}
            {(filters.recording || isAdmin) && <Menu.Label>May identify patients</Menu.Label>}
            {filters.recording &&
              choice("EDF+ with notes", "With the file's own notes", WITH_NOTES)}
            {!filters.recording && isAdmin && (
              <Menu.Item
                component="a"
                href="/api/exports/names"
                download
                py={3}
                rightSection={<Hint>The file and patient behind each id</Hint>}
              >
                Names, CSV
              </Menu.Item>
            )}
          </>
        )}
      </Menu.Dropdown>
    </Menu>
  );
}
