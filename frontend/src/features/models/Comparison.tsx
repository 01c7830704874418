import { Anchor, Button, Group, Stack, Text, Title } from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { Link } from "react-router";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatCount, formatInstant } from "../../shell/format";
import { Failure, Loaded } from "../../shell/states";
import { BreakdownSelect } from "../cohorts/CohortFilter";
import { termTitle } from "../cohorts/cohorts";
import { FigureTable } from "./FigureTable";
import { withInterval } from "./models";

const TITLE = "Every kind on the same test patients";
const COLUMNS = ["Model", "Kind", "Macro F1", "Micro F1", "Average recall", "Seizure AUC"];

export function Comparison({ onStarted }: { onStarted: (jobId: number) => void }) {
  const latest = useQuery({
    queryKey: ["models", "comparison"],
    queryFn: () => unwrap(api.GET("/api/models/comparison")),
  });
  const [chosen, choose] = useState<string | null>(null);
  const by = chosen ?? latest.data?.by ?? "";
  const compare = useMutation({
    meta: { inline: true },
    mutationFn: () => unwrap(api.POST("/api/models/comparison", { body: { by: by || null } })),
    onSuccess: (job) => onStarted(job.id),
  });
  return (
    <Stack component="section" gap={4}>
      <Group>
        <Title order={2}>{TITLE}</Title>
        <BreakdownSelect by={by} onChange={choose} />
        <Button
          variant="default"
          size="compact-sm"
          loading={compare.isPending}
          onClick={() => compare.mutate()}
        >
          {latest.data ? "Compare again" : "Compare"}
        </Button>
      </Group>
      <Failure error={compare.error} />
      <Loaded query={latest}>
        {(found) =>
          found ? (
            <Compared comparison={found} />
          ) : (
            <Text size="sm" c="dimmed">
              The scores above date from each model’s training. A comparison scores the newest of
              each kind on today’s votes.
            </Text>
          )
        }
      </Loaded>
    </Stack>
  );
}

function Compared({ comparison }: { comparison: Schemas["Comparison"] }) {
  const { rows, segments, patients, made_at, outdated } = comparison;
  const note =
    `${formatCount(segments, "segment")} of ${formatCount(patients, "test patient")}, scored on ` +
    `${formatInstant(made_at)}.${outdated ? " Labels or models have been added since." : ""}`;
  const cells = rows.map(({ model, variant, figures, seizure_auc }) => [
    <Anchor key={model} component={Link} to={`/models/${model}`} size="sm">
      Model {model}
    </Anchor>,
    figures && figures.segments < segments
      ? `${variant}, on ${formatCount(figures.segments)} of the segments`
      : variant,
    withInterval(figures?.macro_f1, figures?.macro_f1_interval),
    withInterval(figures?.micro_f1, figures?.micro_f1_interval),
    figures?.uar,
    seizure_auc,
  ]);
  const byGroup = rows.flatMap(({ model, groups }) =>
    groups.map(({ value, figures }) => [
      `Model ${model}, ${termTitle(`${comparison.by}=${value ?? ""}`)}`,
      formatCount(figures?.patients ?? 0),
      formatCount(figures?.segments ?? 0),
      withInterval(figures?.macro_f1, figures?.macro_f1_interval),
      withInterval(figures?.micro_f1, figures?.micro_f1_interval),
      figures?.uar,
    ]),
  );
  return (
    <>
      <FigureTable title={TITLE} columns={COLUMNS} rows={cells} note={note} />
      {comparison.by && (
        <FigureTable
          title={`Scores by ${comparison.by}`}
          columns={[`By ${comparison.by}`, "Test patients", "Segments", ...COLUMNS.slice(2, 5)]}
          rows={byGroup}
          note="A group has no score until one of its test patients has votes."
        />
      )}
    </>
  );
}
