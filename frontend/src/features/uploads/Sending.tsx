import { Button, Group, Progress, Text } from "@mantine/core";
import { formatCount } from "../../shell/format";
import { type Item, uploadQueue } from "./queue";

function formatBytes(bytes: number): string {
  const [size, unit] = bytes >= 1e9 ? [1e9, "GB"] : bytes >= 1e6 ? [1e6, "MB"] : [1e3, "kB"];
  return `${(bytes / size).toFixed(1)} ${unit}`;
}

function Bar({ sent, size, label }: { sent: number; size: number; label: string }) {
  return <Progress value={size ? (100 * sent) / size : 0} w={160} flex="none" aria-label={label} />;
}

export function ItemProgress({ item }: { item: Item }) {
  const share = `${formatBytes(item.sent)} of ${formatBytes(item.size)}`;
  const words = {
    waiting: "Waiting",
    sending: share,
    reconnecting: `${share}. The connection dropped; trying again…`,
    partial: `${share}. Choose this file or its folder again to send the rest.`,
    failed: item.error ?? "Stopped",
    done: `Uploaded, ${formatBytes(item.size)}`,
  };
  return (
    <Group gap="sm" wrap="nowrap">
      {item.state !== "done" && <Bar sent={item.sent} size={item.size} label={item.name} />}
      <Text size="sm" c={item.error ? "red.9" : "dimmed"}>
        {words[item.state]}
      </Text>
      {item.state === "failed" && (
        <Button
          variant="default"
          size="compact-xs"
          flex="none"
          onClick={() => uploadQueue.retry(item)}
        >
          Try again
        </Button>
      )}
    </Group>
  );
}

export function TotalProgress({ items }: { items: Item[] }) {
  const sent = items.reduce((total, item) => total + item.sent, 0);
  const size = items.reduce((total, item) => total + item.size, 0);
  const done = items.filter((item) => item.state === "done").length;
  return (
    <Group gap="sm">
      <Bar sent={sent} size={size} label="All files" />
      <Text size="sm">
        Uploaded {formatCount(done)} of {formatCount(items.length, "file")}, {formatBytes(sent)} of{" "}
        {formatBytes(size)}
      </Text>
    </Group>
  );
}
