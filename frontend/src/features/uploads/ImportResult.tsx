import { Button, Group, Text } from "@mantine/core";
import { Link } from "react-router";
import { Failure } from "../../shell/states";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished } from "../jobs/jobs";
import { type FileRow, FileTable } from "./FileTable";
import { countOf, type Report, summaryOf, useImport } from "./imports";

function rowsOf({ recordings, skipped, derived }: Report): FileRow[] {
  return [
    ...recordings.map((outcome) => ({ name: outcome.source, outcome })),
    ...skipped.map((name) => ({ name, outcome: "skipped" as const })),
    ...derived.map((name) => ({ name, outcome: "derived" as const })),
  ].map((row, key) => ({ ...row, key }));
}

export function ImportResult({ jobId, onBack }: { jobId: number; onBack: () => void }) {
  const { job, family, report, error } = useImport(jobId);
  const holdsUploads = family?.some((step) => step.kind === "upload-removal" && isUnfinished(step));
  const hasLeftovers = report ? countOf(report, "refused") > 0 : job && !isUnfinished(job);
  return (
    <>
      <JobProgress jobId={jobId} />
      {job && <Failure error={error} />}
      <Group gap="sm">
        <Text fw={report ? 600 : undefined} mr="auto" role="status">
          {report && summaryOf(report)}
          {job && isUnfinished(job) && "The import goes on if you leave this page."}
        </Text>
        <Button variant="default" disabled={holdsUploads} onClick={onBack}>
          {hasLeftovers ? "Back to the remaining files" : "Upload more"}
        </Button>
        <Button component={Link} to="/recordings?sort=imported&descending=true">
          See the recordings
        </Button>
      </Group>
      {report && <FileTable rows={rowsOf(report)} isPreview={report.dry_run} />}
    </>
  );
}
