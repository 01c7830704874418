import { Anchor, Badge, Pagination, Table, Text } from "@mantine/core";
import { type ReactNode, useState } from "react";
import { Link } from "react-router";
import { SEGMENT_S } from "../../api/units";
import { formatCount, formatDuration } from "../../shell/format";
import { formatStart, viewerPath } from "../recordings/recordings";
import type { Entry } from "./imports";

const PAGE_SIZE = 50;
const UNKNOWN_START = "1970-01-01T00:00:00";
const SKIPPED = {
  skipped: "Not a recording, so it is skipped.",
  derived: "In the set’s derivatives or source data, so it is skipped.",
};

export interface FileRow {
  key: number;
  name: string;
  /** What the import makes of the file, once that is known. */
  outcome?: Entry | keyof typeof SKIPPED;
  /** Shown until then. */
  pending?: ReactNode;
  action?: ReactNode;
}

function statusOf(entry: Entry, isPreview: boolean): [string, string] {
  if (entry.status === "refused") return ["Refused", "red"];
  if (entry.status === "duplicate") return ["Duplicate", "gray"];
  if (entry.replaced) return [isPreview ? "Will replace" : "Replaced", "yellow"];
  return [isPreview ? "Ready" : "Imported", "green"];
}

function Status({ title, colour }: { title: string; colour: string }) {
  return (
    <Table.Td>
      <Badge color={colour} variant="light">
        {title}
      </Badge>
    </Table.Td>
  );
}

function Warnings({ texts }: { texts: string[] }) {
  return [...new Set(texts)].map((text) => (
    <Text key={text} size="xs" c="var(--mantine-color-orange-light-color)">
      {text}
    </Text>
  ));
}

interface Shown {
  isPreview: boolean;
  /** The warnings that stand once, under the patient. */
  shared: string[];
}

function Outcome({ entry, isPreview, shared }: { entry: Entry } & Shown) {
  const [title, colour] = statusOf(entry, isPreview);
  const id = entry.recording;
  if (!id)
    return (
      <>
        <Status title={title} colour={colour} />
        <Table.Td colSpan={4} c="red.9">
          {entry.error}
        </Table.Td>
      </>
    );
  return (
    <>
      <Status title={title} colour={colour} />
      <Table.Td fz="xs">
        {isPreview ? (
          id
        ) : (
          <Anchor component={Link} to={viewerPath(id)} inherit>
            {id}
          </Anchor>
        )}
      </Table.Td>
      <Table.Td>
        {formatStart(entry.start === UNKNOWN_START ? null : entry.start)}
        {entry.true_start && (
          <Text size="xs" c="dimmed">
            Shifted from {formatStart(entry.true_start)}
          </Text>
        )}
      </Table.Td>
      <Table.Td>{formatDuration(entry.segments * SEGMENT_S)}</Table.Td>
      <Table.Td fz="xs">
        <div>
          <b>{entry.electrodes.length}:</b> {entry.electrodes.join(" ")}
        </div>
        {entry.left_out.length > 0 && (
          <Text inherit c="dimmed" lineClamp={2} title={entry.left_out.join(", ")}>
            Left out: {entry.left_out.join(", ")}
          </Text>
        )}
        {entry.labels > 0 && <div>Labels from {formatCount(entry.labels, "annotation")}</div>}
        <Warnings texts={entry.warnings.filter((text) => !shared.includes(text))} />
      </Table.Td>
    </>
  );
}

function Companions({ outcome }: Pick<FileRow, "outcome">) {
  if (typeof outcome !== "object" || outcome.companions.length === 0) return null;
  const names = outcome.companions.map((name) => name.split("/").at(-1)).join(", ");
  return (
    <Text size="xs" c="dimmed" lineClamp={2} title={names}>
      with {names}
    </Text>
  );
}

function Cells({ row, ...shown }: { row: FileRow } & Shown) {
  if (!row.outcome) return <Table.Td colSpan={5}>{row.pending}</Table.Td>;
  if (typeof row.outcome !== "string") return <Outcome entry={row.outcome} {...shown} />;
  return (
    <>
      <Status title="Skipped" colour="gray" />
      <Table.Td colSpan={4} c="dimmed">
        {SKIPPED[row.outcome]}
      </Table.Td>
    </>
  );
}

/** What needs a look comes first, since there may be thousands of files. */
function urgency({ outcome }: FileRow): number {
  if (!outcome) return 0;
  if (typeof outcome === "string") return 4;
  return outcome.status === "refused" ? 1 : outcome.warnings.length > 0 ? 2 : 3;
}

interface Group {
  rows: FileRow[];
  /** Empty for the files that have no patient. */
  entries: Entry[];
  shared: string[];
}

/** A patient's files stay together, at the place of the one that most needs a look. */
function grouped(rows: FileRow[]): Group[] {
  const groups = new Map<string | number, Group>();
  for (const row of [...rows].sort((a, b) => urgency(a) - urgency(b))) {
    const entry = typeof row.outcome === "object" && row.outcome.patient ? row.outcome : null;
    const key = entry?.patient ?? urgency(row);
    const group = groups.get(key) ?? { rows: [], entries: [], shared: entry?.warnings ?? [] };
    groups.set(key, group);
    group.rows.push(row);
    if (entry) group.entries.push(entry);
    group.shared = group.shared.filter((text) => entry?.warnings.includes(text));
  }
  return [...groups.values()].map((group) =>
    group.rows.length > 1 ? group : { ...group, shared: [] },
  );
}

function Heading({ group: { entries, shared } }: { group: Group }) {
  const [first] = entries;
  return (
    <Table.Tr bg="var(--mantine-color-default-hover)">
      <Table.Th colSpan={7} scope="rowgroup" fw={400}>
        <b>{first ? `Patient ${first.patient}` : "Without a patient"}</b>
        {first?.patient_name && `, the pseudonym of ${first.patient_name}`}
        {first && ` · ${formatCount(entries.length, "file")}`}
        <Warnings texts={shared} />
      </Table.Th>
    </Table.Tr>
  );
}

export function FileTable({ rows, isPreview }: { rows: FileRow[]; isPreview: boolean }) {
  const [wanted, setPage] = useState(1);
  const pages = Math.ceil(rows.length / PAGE_SIZE);
  const page = Math.min(wanted, pages);
  const groups = grouped(rows);
  const hasPatients = groups.some((group) => group.entries.length > 0);
  const shown = groups
    .flatMap((group) => group.rows.map((row) => ({ row, group })))
    .slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE);
  return (
    <>
      <Table layout="fixed" verticalSpacing={5} style={{ overflowWrap: "anywhere" }}>
        <Table.Thead>
          <Table.Tr>
            <Table.Th w="21%">File</Table.Th>
            <Table.Th w={115}>Status</Table.Th>
            <Table.Th w="16%">Recording</Table.Th>
            <Table.Th w={165}>Start</Table.Th>
            <Table.Th w={105}>Length</Table.Th>
            <Table.Th>Channels and warnings</Table.Th>
            <Table.Td w={44} />
          </Table.Tr>
        </Table.Thead>
        {[...new Set(shown.map(({ group }) => group))].map((group) => (
          <Table.Tbody key={group.rows[0]?.key}>
            {hasPatients && <Heading group={group} />}
            {shown
              .filter((each) => each.group === group)
              .map(({ row }) => (
                <Table.Tr key={row.key}>
                  <Table.Td>
                    {row.name}
                    <Companions outcome={row.outcome} />
                  </Table.Td>
                  <Cells row={row} isPreview={isPreview} shared={group.shared} />
                  <Table.Td>{row.action}</Table.Td>
                </Table.Tr>
              ))}
          </Table.Tbody>
        ))}
      </Table>
      <Pagination
        hideWithOnePage
        total={pages}
        value={page}
        onChange={setPage}
        getControlProps={(control) => ({ "aria-label": `The ${control} page` })}
      />
    </>
  );
}
