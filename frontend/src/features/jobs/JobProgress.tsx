import { Badge, Group, Paper, Progress, Stack, Text } from "@mantine/core";
import { useQueryClient } from "@tanstack/react-query";
import { useEffect } from "react";
import { Loaded } from "../../shell/states";
import { isUnfinished, type Job, useJobFamily } from "./jobs";

const COLOURS = {
  queued: "gray",
  running: "blue",
  done: "green",
  failed: "red",
  cancelled: "gray",
};

export function JobStatus({ job }: { job: Job }) {
  return (
    <Group gap="sm" wrap="nowrap">
      <Badge color={COLOURS[job.state]} variant="light" w={84} flex="none">
        {job.state}
      </Badge>
      {job.state === "running" && (
        <Progress value={100 * job.progress} w={160} flex="none" aria-label={job.title} />
      )}
      <Text size="sm" c={job.error ? "red.9" : "dimmed"}>
        {job.error ?? (job.state === "running" ? job.message : "")}
      </Text>
    </Group>
  );
}

/** Follows a job that the page started. Each step that ends refreshes the page's data. */
export function JobProgress({ jobId }: { jobId: number }) {
  const client = useQueryClient();
  const family = useJobFamily(jobId);
  const ended = family.data?.filter((job) => !isUnfinished(job)).length ?? 0;
  useEffect(() => {
    if (ended > 0)
      client.invalidateQueries({ predicate: ({ queryKey }) => queryKey[0] !== "jobs" });
  }, [ended, client]);
  return (
    <Paper withBorder p="sm" role="status" aria-label="Progress">
      <Loaded query={family}>
        {(jobs) => (
          <Stack gap={6}>
            {jobs.map((job) => (
              <Group key={job.id} wrap="nowrap">
                <Text size="sm" w={170} flex="none">
                  {job.title}
                </Text>
                <JobStatus job={job} />
              </Group>
            ))}
          </Stack>
        )}
      </Loaded>
    </Paper>
  );
}
