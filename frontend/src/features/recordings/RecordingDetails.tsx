import { Alert, Button, Drawer, Group, List, Stack, Table, Text } from "@mantine/core";
import { notifications } from "@mantine/notifications";
import { useMutation, useQuery, useQueryClient } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { Link } from "react-router";
import { api, unwrap } from "../../api/client";
import { SEGMENT_S } from "../../api/units";
import { formatCount, formatDuration, formatInstant } from "../../shell/format";
import { Loaded } from "../../shell/states";
import { ExportMenu } from "../exports/ExportMenu";
import { useMay } from "../session/session";
import { formatStart, type Recording, viewerPath } from "./recordings";
import { ShareList } from "./Shares";

interface Props {
  id: string;
  onClose: () => void;
}

function Facts({ recording }: { recording: Recording }) {
  const segments = formatCount(recording.segments, "segment");
  const facts: [string, ReactNode][] = [
    ["Patient", `${recording.patient}, in the ${recording.part} part`],
    ["Patient's name", recording.patient_name !== recording.patient && recording.patient_name],
    ["File", recording.source_name],
    ["Origin", recording.simulated && "Simulated"],
    [recording.true_start ? "Shifted start" : "Start", formatStart(recording.start)],
    ["True start", recording.true_start && formatStart(recording.true_start)],
    ["Length", `${formatDuration(recording.segments * SEGMENT_S)}, ${segments}`],
    ["Labeled", formatCount(recording.labeled_segments, "segment")],
    ["Predicted", <ShareList key="shares" recording={recording} />],
    ["Channels", recording.channels.join(" ")],
    ["Imported", formatInstant(recording.imported_at)],
  ];
  return (
    <Table style={{ overflowWrap: "anywhere" }}>
      <Table.Tbody>
        {facts
          .filter(([, value]) => value)
          .map(([name, value]) => (
            <Table.Tr key={name}>
              <Table.Th scope="row" w={130}>
                {name}
              </Table.Th>
              <Table.Td>{value}</Table.Td>
            </Table.Tr>
          ))}
      </Table.Tbody>
    </Table>
  );
}

function Deletion({ id, onClose }: Props) {
  const [isAsking, setAsking] = useState(false);
  const client = useQueryClient();
  const deletion = useMutation({
    mutationFn: () =>
      unwrap(api.DELETE("/api/recordings/{recording}", { params: { path: { recording: id } } })),
    onSuccess() {
      onClose();
      notifications.show({ message: `${id} is deleted.` });
      client.invalidateQueries({ predicate: ({ queryKey }) => !queryKey.includes(id) });
    },
  });
  if (!isAsking)
    return (
      <Button variant="subtle" color="red" mr="auto" onClick={() => setAsking(true)}>
        Delete…
      </Button>
    );
  return (
    <Alert color="red" title="Delete this recording?">
      <Text size="sm">
        It leaves the viewer, the map and training. Its labels stay in the history, and its id is
        never used again. This cannot be undone.
      </Text>
      <Group mt="sm" gap="xs">
        <Button color="red" loading={deletion.isPending} onClick={() => deletion.mutate()}>
          Delete recording
        </Button>
        <Button variant="default" autoFocus onClick={() => setAsking(false)}>
          Keep it
        </Button>
      </Group>
    </Alert>
  );
}

export function RecordingDetails({
  id,
  onClose,
  onErase,
}: Props & { onErase: (patient: string) => void }) {
  const isAdmin = useMay("admin");
  const details = useQuery({
    queryKey: ["recordings", id],
    queryFn: () =>
      unwrap(api.GET("/api/recordings/{recording}", { params: { path: { recording: id } } })),
  });
  return (
    <Drawer opened onClose={onClose} position="right" size={560} title={<b>{id}</b>}>
      <Loaded query={details}>
        {(recording) => (
          <Stack>
            <Group gap="xs">
              <Button component={Link} to={viewerPath(id)}>
                Open in the viewer
              </Button>
              <Button
                component={Link}
                to={`/patients/${recording.patient}?segment=${id}_000000`}
                variant="default"
              >
                Timeline
              </Button>
              <Button component={Link} to={`/labels?recording=${id}`} variant="default">
                Labels
              </Button>
              <ExportMenu filters={{ recording: id }} withData />
            </Group>
            <Facts recording={recording} />
            {recording.warnings.length > 0 && (
              <Alert color="orange" title="Warnings from the import">
                <List size="sm">
                  {[...new Set(recording.warnings)].map((warning) => (
                    <List.Item key={warning}>{warning}</List.Item>
                  ))}
                </List>
              </Alert>
            )}
            {isAdmin && <Deletion id={id} onClose={onClose} />}
            {isAdmin && (
              <Button
                variant="subtle"
                color="red"
                mr="auto"
                onClick={() => onErase(recording.patient)}
              >
                Erase the patient…
              </Button>
            )}
          </Stack>
        )}
      </Loaded>
    </Drawer>
  );
}
