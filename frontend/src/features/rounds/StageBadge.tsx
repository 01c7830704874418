import { Badge } from "@mantine/core";
import type { Round } from "./rounds";

const COLOURS = { open: "green", closing: "yellow", closed: "gray" };

export function StageBadge({ stage }: { stage: Round["stage"] }) {
  return (
    <Badge color={COLOURS[stage]} variant="light">
      {stage}
    </Badge>
  );
}
