import { Paper, Text } from "@mantine/core";
import type { ReactNode } from "react";

interface Props {
  name: string;
  value: string;
  /** What it was measured on. */
  children: ReactNode;
}

/** One headline figure. */
export function Figure({ name, value, children }: Props) {
  return (
    <Paper withBorder p="sm" role="group" aria-label={name}>
      <Text size="sm">{name}</Text>
      <Text fz={26} fw={600} lh={1.3}>
        {value}
      </Text>
      <Text size="xs" c="dimmed">
        {children}
      </Text>
    </Paper>
  );
}
