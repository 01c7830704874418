import { Badge, Group, Table, Text } from "@mantine/core";
import type { Schemas } from "../../api/client";
import { SEGMENT_S } from "../../api/units";
import { formatCount, formatDuration, formatInstant } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { ClassTag } from "../classes/ClassTag";
import { inWords } from "../classes/descriptors";
import { SegmentLink } from "./SegmentLink";

type Row = Schemas["JudgementRow"];
type FateProps = { row: Row; segments: number; name: string; about: string };

const SOURCE_TITLES = {
  direct: "Direct",
  import: "Imported",
  accepted: "Accepted",
  spread: "Spread",
};

function seenBy(row: Row): string {
  const parts = [
    row.montage,
    row.gain_uv && `${Math.round(row.gain_uv)} µV`,
    row.filter?.replace(/^none\b/, "unfiltered").replace(/\d(?=,|$)/g, "$& Hz"),
    row.shown_ms !== null && `${(row.shown_ms / 1000).toFixed(1)} s`,
    row.prediction_visible && "saw the prediction",
  ];
  return parts.filter(Boolean).join(" · ");
}

function Mark({ children, about }: { children: string; about: string }) {
  return (
    <Badge size="sm" variant="default" tt="none" fw={500} title={about}>
      {children}
    </Badge>
  );
}

function extentOf({ segments, runs }: Row): string {
  const time = formatDuration(segments * SEGMENT_S);
  return runs > 1 ? `${time} in ${formatCount(runs, "place")}` : time;
}

/** What became of some of a row's segments, or of all. */
function Fate({ row, segments, name, about }: FateProps) {
  if (segments === 0) return null;
  const part = segments < row.segments ? `${formatDuration(segments * SEGMENT_S)} ` : "";
  return <Mark about={about}>{part + name}</Mark>;
}

function Verdict({ row }: { row: Row }) {
  if (row.label === null) return <i>Undo</i>;
  return (
    <Group gap={6} wrap="nowrap">
      <ClassTag name={row.label} />
      <Fate
        row={row}
        segments={row.undone}
        name={row.source === "spread" ? "withdrawn" : "taken back"}
        about="It no longer counts."
      />
      <Fate
        row={row}
        segments={row.replaced}
        name="replaced"
        about="The same rater has given a later label there, which counts in its place."
      />
    </Group>
  );
}

function Details({ row }: { row: Row }) {
  return (
    <Group gap={6}>
      {row.recording_deleted && <Mark about="It trains no model.">recording deleted</Mark>}
      {row.proposal_shown && <Mark about="Smile had proposed descriptors.">proposal shown</Mark>}
      {row.recording_replaced && (
        <Mark about="The file has been read again since, so the rater may have seen another signal.">
          signal replaced since
        </Mark>
      )}
      <Text size="xs" c="dimmed">
        {row.spread_from ? (
          <>
            from <SegmentLink segment={row.spread_from} />
          </>
        ) : (
          seenBy(row)
        )}
      </Text>
    </Group>
  );
}

export function HistoryTable({ rows }: { rows: Row[] }) {
  return (
    <Table highlightOnHover stickyHeader verticalSpacing={4} aria-label="History">
      <Headings
        names={["Time", "Segment", "Length", "Label", "Rater", "Source", "Round", "Details"]}
      />
      <Table.Tbody>
        {rows.map((row) => (
          <Table.Tr key={row.id}>
            <Table.Td w={170}>{formatInstant(row.time)}</Table.Td>
            <Table.Td>
              {row.recording_deleted ? row.segment : <SegmentLink segment={row.segment} />}
            </Table.Td>
            <Table.Td style={{ whiteSpace: "nowrap" }}>{extentOf(row)}</Table.Td>
            <Table.Td>
              <Verdict row={row} />
              {row.descriptors && (
                <Text size="xs" maw={220}>
                  {inWords(row.descriptors)}
                </Text>
              )}
            </Table.Td>
            <Table.Td miw={100} maw={240} style={{ overflowWrap: "anywhere" }}>
              {row.rater}
            </Table.Td>
            <Table.Td>{SOURCE_TITLES[row.source]}</Table.Td>
            <Table.Td>{row.round}</Table.Td>
            <Table.Td>
              <Details row={row} />
            </Table.Td>
          </Table.Tr>
        ))}
      </Table.Tbody>
    </Table>
  );
}
