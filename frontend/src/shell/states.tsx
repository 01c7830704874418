import { Alert, Button, Group, Loader, Paper, Text } from "@mantine/core";
import type { ReactNode } from "react";

export function Loading() {
  return (
    <Group justify="center" p="xl" gap="xs" role="status">
      <Loader size="sm" />
      <Text c="dimmed">Loading…</Text>
    </Group>
  );
}

export function Failure({ error, retry }: { error: Error | null; retry?: () => unknown }) {
  if (!error) return null;
  return (
    <Alert color="red" variant="light" p="sm">
      <Group justify="space-between">
        <Text size="sm">{error.message}</Text>
        {retry && (
          <Button variant="default" size="xs" onClick={() => retry()}>
            Try again
          </Button>
        )}
      </Group>
    </Alert>
  );
}

/** Says what to do next where there is nothing to show. */
export function Empty({ children }: { children: ReactNode }) {
  return (
    <Paper className="empty-state" withBorder p="xl" ta="center" c="dimmed" bg="gray.0">
      {children}
    </Paper>
  );
}

interface LoadedProps<T> {
  query: { data: T | undefined; error: Error | null; refetch: () => unknown };
  children: (data: T) => ReactNode;
}

/** A query's loading state, its error state, and its data. */
export function Loaded<T>({ query, children }: LoadedProps<T>) {
  return (
    <>
      <Failure error={query.error} retry={query.refetch} />
      {query.data === undefined ? !query.error && <Loading /> : children(query.data)}
    </>
  );
}
