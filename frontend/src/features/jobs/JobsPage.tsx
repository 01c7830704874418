import { Anchor, Button, Table, Text } from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { Link } from "react-router";
import { api, unwrap } from "../../api/client";
import { formatDuration, formatInstant } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Page } from "../../shell/Page";
import { Empty, Loaded } from "../../shell/states";
import { JobStatus } from "./JobProgress";
import { isUnfinished, type Job, POLL_MS } from "./jobs";

export default function JobsPage() {
  const jobs = useQuery({
    queryKey: ["jobs"],
    queryFn: () => unwrap(api.GET("/api/jobs")),
    refetchInterval: ({ state }) => (state.data?.some(isUnfinished) ? POLL_MS : 5 * POLL_MS),
  });
  return (
    <Page title="Jobs" lead="The latest background work. It carries on after a restart.">
      <Loaded query={jobs}>
        {(rows) =>
          rows.length === 0 ? (
            <Empty>
              No jobs yet. Uploading recordings, training a model or starting a round makes one.
            </Empty>
          ) : (
            <Table highlightOnHover>
              <Headings
                names={["Job", "Work", "About", "Asked by", "Asked at", "Took", "State"]}
                actions
              />
              <Table.Tbody>
                {rows.map((job) => (
                  <JobRow key={job.id} job={job} onChange={jobs.refetch} />
                ))}
              </Table.Tbody>
            </Table>
          )
        }
      </Loaded>
    </Page>
  );
}

function JobRow({ job, onChange }: { job: Job; onChange: () => unknown }) {
  const action = isUnfinished(job) ? "cancel" : "retry";
  const act = useMutation({
    mutationFn: () =>
      unwrap(api.POST(`/api/jobs/{job_id}/${action}`, { params: { path: { job_id: job.id } } })),
    onSettled: () => onChange(),
  });
  const { started_at, finished_at } = job;
  return (
    <Table.Tr>
      <Table.Td w={60}>{job.id}</Table.Td>
      <Table.Td w={180}>{job.title}</Table.Td>
      <Table.Td w={230}>
        {job.link ? (
          <Anchor component={Link} to={job.link} size="sm">
            {job.about}
          </Anchor>
        ) : (
          job.about
        )}
        {job.origin_id && (
          <Text span size="sm" c="dimmed">
            , after job {job.origin_id}
          </Text>
        )}
      </Table.Td>
      <Table.Td w={130} c={job.asked_by ? undefined : "dimmed"}>
        {job.asked_by ?? "command line"}
      </Table.Td>
      <Table.Td w={180}>{formatInstant(job.created_at)}</Table.Td>
      <Table.Td w={90}>
        {started_at &&
          finished_at &&
          formatDuration((Date.parse(finished_at) - Date.parse(started_at)) / 1000)}
      </Table.Td>
      <Table.Td>
        <JobStatus job={job} />
      </Table.Td>
      <Table.Td w={90} ta="right">
        {job.state !== "done" && (
          <Button variant="default" size="compact-xs" onClick={() => act.mutate()}>
            {action === "cancel" ? "Cancel" : "Retry"}
          </Button>
        )}
      </Table.Td>
    </Table.Tr>
  );
}
