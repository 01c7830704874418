import { Group, Paper, Portal, Progress, Stack, Text } from "@mantine/core";
import { useDebouncedValue } from "@mantine/hooks";
import { formatDuration, formatPercent } from "../../shell/format";
import { classColour, classTitle } from "../classes/classes";
import { EegPreview } from "../viewer/EegPreview";
import { SEGMENT_S } from "../viewer/time";
import type { Position } from "./geometry";
import { usePoint } from "./queries";
import type { FoundPoint } from "./Scene";

const CARD = { width: 400, height: 230, gap: 16 };
const PREVIEW = { width: 240, height: 170 };
const REST_MS = 120;

interface Props {
  point: FoundPoint;
  /** The place in the window that the card goes beside. */
  at: Position;
  stamp: string;
}

export function PointCard({ point, at, stamp }: Props) {
  // Nothing is fetched for the points that the pointer only crosses.
  const [rested] = useDebouncedValue(point.segment, REST_MS);
  const segment = rested === point.segment ? rested : null;
  const { data } = usePoint(segment, stamp);
  const probabilities = data?.segment === point.segment ? data.probabilities : undefined;
  const beside = (start: number, size: number, room: number) =>
    start + CARD.gap + size <= room ? start + CARD.gap : Math.max(start - CARD.gap - size, 0);
  const left = beside(at.x, CARD.width, window.innerWidth);
  const top = beside(at.y, CARD.height, window.innerHeight);
  return (
    <Portal>
      <Paper
        className="map-card"
        role="tooltip"
        withBorder
        shadow="md"
        p="xs"
        w={CARD.width}
        left={left}
        top={top}
      >
        <Text size="xs" fw={600} style={{ overflowWrap: "anywhere" }}>
          {point.segment}
        </Text>
        <Text size="xs" c="dimmed" mb={4}>
          Stretch of {formatDuration(point.length * SEGMENT_S)} ·{" "}
          {point.consensus ? `Consensus: ${point.consensus}` : "No vote"}
        </Text>
        <Group gap="xs" wrap="nowrap" align="flex-start">
          <div style={{ ...PREVIEW, flex: "none" }}>
            {segment && <EegPreview segment={segment} {...PREVIEW} />}
          </div>
          <Stack gap={4} flex={1}>
            {probabilities === null && <Text size="xs">No prediction</Text>}
            {Object.entries(probabilities ?? {}).map(([name, share]) => (
              <Probability key={name} name={name} share={share} />
            ))}
          </Stack>
        </Group>
      </Paper>
    </Portal>
  );
}

function Probability({ name, share }: { name: string; share: number }) {
  return (
    <div>
      <Group justify="space-between" fz="xs">
        <span>{classTitle(name)}</span> <span>{formatPercent(share)}</span>
      </Group>
      <Progress
        value={100 * share}
        color={classColour(name)}
        size={5}
        transitionDuration={0}
        aria-hidden
      />
    </div>
  );
}
