import { Anchor, Badge, Button, Group, Table, Text } from "@mantine/core";
import { Link } from "react-router";
import { SEGMENT_S } from "../../api/units";
import { formatCount, formatDuration, formatInstant, formatPercent } from "../../shell/format";
import { SortHeading } from "../../shell/SortHeading";
import {
  formatStart,
  type Recording,
  type Sort,
  STATES,
  type View,
  viewerPath,
} from "./recordings";
import { ShareBar } from "./Shares";

function Row({ recording, view }: { recording: Recording; view: View }) {
  const { title, colour } = STATES[recording.state];
  const { sort, share_of } = view.query;
  return (
    <Table.Tr>
      <Table.Td>
        <Anchor component={Link} to={viewerPath(recording.id)} size="sm">
          {recording.id}
        </Anchor>
        {recording.source_name && (
          <Text size="xs" c="dimmed" truncate="start" maw={250} title={recording.source_name}>
            <bdi>{recording.source_name}</bdi>
          </Text>
        )}
      </Table.Td>
      <Table.Td>{formatStart(recording.start).slice(0, 16)}</Table.Td>
      <Table.Td>{formatDuration(recording.segments * SEGMENT_S)}</Table.Td>
      <Table.Td title={formatCount(recording.labeled_segments, "segment")}>
        {formatPercent(recording.labeled_segments / recording.segments)}
      </Table.Td>
      <Table.Td>
        <ShareBar recording={recording} highlight={sort === "share" ? share_of : undefined} />
      </Table.Td>
      <Table.Td>
        <Group gap={4} wrap="nowrap">
          <Badge color={colour} variant="light" flex="none">
            {title}
          </Badge>
          {recording.warnings.length > 0 && (
            <Badge color="orange" variant="light" flex="none" title={recording.warnings.join("\n")}>
              {formatCount(recording.warnings.length, "warning")}
            </Badge>
          )}
        </Group>
      </Table.Td>
      <Table.Td>{formatInstant(recording.imported_at).slice(0, 10)}</Table.Td>
      <Table.Td ta="right">
        <Button
          variant="subtle"
          size="compact-sm"
          aria-label={`Details of ${recording.id}`}
          onClick={() => view.change({ open: recording.id })}
        >
          Details
        </Button>
      </Table.Td>
    </Table.Tr>
  );
}

export function RecordingsTable({ recordings, view }: { recordings: Recording[]; view: View }) {
  const heading = (sort: Sort, title: string) => (
    <SortHeading
      name={sort}
      sort={view.query.sort}
      descending={view.query.descending}
      onSort={view.change}
    >
      {title}
    </SortHeading>
  );
  return (
    <Table.ScrollContainer minWidth={900} type="native">
      <Table highlightOnHover verticalSpacing={4} style={{ whiteSpace: "nowrap" }}>
        <Table.Thead>
          <Table.Tr>
            {heading("id", "Recording")}
            {heading("start", "Start")}
            {heading("length", "Length")}
            {heading("labeled", "Labeled")}
            {heading("share", "Time by predicted class")}
            <Table.Th>State</Table.Th>
            {heading("imported", "Imported")}
            <Table.Td />
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {recordings.map((recording) => (
            <Row key={recording.id} recording={recording} view={view} />
          ))}
        </Table.Tbody>
      </Table>
    </Table.ScrollContainer>
  );
}
