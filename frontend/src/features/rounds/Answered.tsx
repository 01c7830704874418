import { Group, Progress, Text } from "@mantine/core";
import { formatCount } from "../../shell/format";

interface Props {
  name: string;
  progress: { items: number; answered: number; skipped: number };
}

/** How many of its items a round or a rater has answered. */
export function Answered({ name, progress: { items, answered, skipped } }: Props) {
  return (
    <Group gap="sm" wrap="nowrap">
      <Progress
        value={items && (100 * answered) / items}
        w={120}
        flex="none"
        aria-label={`${name}: share answered`}
      />
      <Text size="sm" style={{ whiteSpace: "nowrap" }}>
        {formatCount(answered)} of {formatCount(items)}
        {skipped > 0 && `, ${formatCount(skipped)} skipped`}
      </Text>
    </Group>
  );
}
