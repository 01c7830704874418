import { Anchor, Badge, Pagination, Table, Text } from "@mantine/core";
import { type ReactNode, useState } from "react";
import { Link } from "react-router";
import { SEGMENT_S } from "../../api/units";
import { formatCount, formatDuration } from "../../shell/format";
import { formatStart, viewerPath } from "../recordings/recordings";
import type { Entry } from "./imports";

const PAGE_SIZE = 50;
const UNKNOWN_START = "1970-01-01T00:00:00";
const SKIPPED = "Not a recording, so it is skipped.";

export interface FileRow {
  key: number;
  name: string;
  /** What the import makes of the file, once that is known. */
  outcome?: Entry | "skipped";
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

function Outcome({ entry, isPreview }: { entry: Entry; isPreview: boolean }) {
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
      <Table.Td>
        {entry.patient}
        <Text size="xs" c="dimmed">
          {isPreview ? (
            id
          ) : (
            <Anchor component={Link} to={viewerPath(id)} inherit>
              {id}
            </Anchor>
          )}
        </Text>
      </Table.Td>
      <Table.Td>{formatStart(entry.start === UNKNOWN_START ? null : entry.start)}</Table.Td>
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
        {[...new Set(entry.warnings)].map((warning) => (
          <Text key={warning} inherit c="var(--mantine-color-orange-light-color)">
            {warning}
          </Text>
        ))}
      </Table.Td>
    </>
  );
}

function Cells({ row, isPreview }: { row: FileRow; isPreview: boolean }) {
  if (!row.outcome) return <Table.Td colSpan={5}>{row.pending}</Table.Td>;
  if (row.outcome !== "skipped") return <Outcome entry={row.outcome} isPreview={isPreview} />;
  return (
    <>
      <Status title="Skipped" colour="gray" />
      <Table.Td colSpan={4} c="dimmed">
        {SKIPPED}
      </Table.Td>
    </>
  );
}

/** What needs a look comes first, since there may be thousands of files. */
function urgency({ outcome }: FileRow): number {
  if (!outcome) return 0;
  if (outcome === "skipped") return 4;
  return outcome.status === "refused" ? 1 : outcome.warnings.length > 0 ? 2 : 3;
}

export function FileTable({ rows, isPreview }: { rows: FileRow[]; isPreview: boolean }) {
  const [wanted, setPage] = useState(1);
  const pages = Math.ceil(rows.length / PAGE_SIZE);
  const page = Math.min(wanted, pages);
  const sorted = [...rows].sort((a, b) => urgency(a) - urgency(b));
  return (
    <>
      <Table layout="fixed" verticalSpacing={5} style={{ overflowWrap: "anywhere" }}>
        <Table.Thead>
          <Table.Tr>
            <Table.Th w="21%">File</Table.Th>
            <Table.Th w={115}>Status</Table.Th>
            <Table.Th w="16%">Patient</Table.Th>
            <Table.Th w={165}>Start</Table.Th>
            <Table.Th w={105}>Length</Table.Th>
            <Table.Th>Channels and warnings</Table.Th>
            <Table.Td w={44} />
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {sorted.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE).map((row) => (
            <Table.Tr key={row.key}>
              <Table.Td>{row.name}</Table.Td>
              <Cells row={row} isPreview={isPreview} />
              <Table.Td>{row.action}</Table.Td>
            </Table.Tr>
          ))}
        </Table.Tbody>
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
