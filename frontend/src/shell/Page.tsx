import { Container, Group, Stack, Text, Title } from "@mantine/core";
import { useDocumentTitle } from "@mantine/hooks";
import type { ReactNode } from "react";

interface Props {
  title: string;
  lead?: ReactNode;
  actions?: ReactNode;
  children?: ReactNode;
}

/** The frame of every page but the labeling screen. */
export function Page({ title, lead, actions, children }: Props) {
  useDocumentTitle(`${title} · Smile`);
  return (
    // It takes the focus, so that keys can scroll a page that has no link or button.
    <Container size={1400} py="md" tabIndex={0}>
      <Stack>
        <Group justify="space-between" align="flex-start">
          <div>
            <Title order={1}>{title}</Title>
            {lead && (
              <Text c="dimmed" size="sm" maw={1050}>
                {lead}
              </Text>
            )}
          </div>
          <Group gap="xs">{actions}</Group>
        </Group>
        {children}
      </Stack>
    </Container>
  );
}
