import { Group, Text } from "@mantine/core";
import { formatPercent } from "../../shell/format";
import { ClassTag } from "../classes/ClassTag";
import { classColour, classTitle } from "../classes/classes";
import type { Recording } from "./recordings";

function Absent({ recording }: { recording: Recording }) {
  return (
    <Text size="sm" c="dimmed">
      {recording.withheld ? "Withheld for your blind round" : "–"}
    </Text>
  );
}

/** A stacked bar, and in words the share of `highlight`, or else of the commonest class. */
export function ShareBar({ recording, highlight }: { recording: Recording; highlight?: string }) {
  const shares = Object.entries(recording.shares ?? {});
  const [commonest] = [...shares].sort((a, b) => b[1] - a[1]);
  if (!commonest?.[1]) return <Absent recording={recording} />;
  const present = shares.filter(([, share]) => share > 0);
  const inWords = ([name, share]: [string, number]) =>
    `${classTitle(name)} ${formatPercent(share)}`;
  const all = present.map(inWords).join(", ");
  return (
    <Group gap="xs" wrap="nowrap">
      <div
        role="img"
        aria-label={all}
        title={all}
        style={{ display: "flex", flex: "none", width: 130, height: 12, background: "#e9ecef" }}
      >
        {present.map(([name, share]) => (
          <div
            key={name}
            // A short seizure in a long recording must still show.
            style={{ width: `${100 * share}%`, minWidth: 2, background: classColour(name) }}
          />
        ))}
      </div>
      <Text size="sm" style={{ whiteSpace: "nowrap" }}>
        {inWords(shares.find(([name]) => name === highlight) ?? commonest)}
      </Text>
    </Group>
  );
}

export function ShareList({ recording }: { recording: Recording }) {
  if (!recording.shares) return <Absent recording={recording} />;
  return (
    <Group gap={4} style={{ columnGap: 16 }}>
      {Object.entries(recording.shares).map(([name, share]) => (
        <Group key={name} gap={6}>
          <ClassTag name={name} />
          {formatPercent(share)}
        </Group>
      ))}
    </Group>
  );
}
