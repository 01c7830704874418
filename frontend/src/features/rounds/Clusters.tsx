import { Anchor, Badge, Group, Pagination, Table, Title } from "@mantine/core";
import { Link, useSearchParams } from "react-router";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatCount } from "../../shell/format";
import { ClassTag } from "../classes/ClassTag";
import { Confirm } from "./Confirm";
import { inRound, type Round } from "./rounds";

type Cluster = Schemas["ClusterOut"];

const PAGE_ROWS = 25;
const OUTCOMES: Record<Cluster["state"], [string, string]> = {
  spread: ["spreads", "green"],
  undecided: ["no consensus", "gray"],
  "failed-check": ["failed its check", "red"],
  contradicted: ["earlier votes differ", "orange"],
  withdrawn: ["withdrawn", "gray"],
  voted: ["own votes stand", "gray"],
  superseded: ["superseded", "gray"],
};

function Withdraw({ round, cluster, count }: { round: Round; cluster?: number; count: number }) {
  const whole = cluster === undefined;
  return (
    <Confirm
      action={whole ? "Withdraw all" : "Withdraw"}
      question={`Withdraw ${formatCount(count, "spread label")}?`}
      variant={whole ? "default" : "subtle"}
      onConfirm={() =>
        unwrap(
          api.POST("/api/rounds/{round_id}/withdraw", { ...inRound(round.id), body: { cluster } }),
        )
      }
    >
      The next model is trained without them, and no later close spreads to these segments unless
      you allow it. The raters' votes stay.
    </Confirm>
  );
}

function Allow({ round, cluster }: { round: Round; cluster: number }) {
  return (
    <Confirm
      action="Allow again"
      question={`Allow spreading to cluster ${cluster} again?`}
      variant="subtle"
      onConfirm={() =>
        unwrap(
          api.POST("/api/rounds/{round_id}/allow", { ...inRound(round.id), body: { cluster } }),
        )
      }
    >
      No label comes back now. From the next close on, its segments can take a spread label.
    </Confirm>
  );
}

function ClusterRow({ round, cluster }: { round: Round; cluster: Cluster }) {
  const [outcome, colour] = OUTCOMES[cluster.state];
  return (
    <Table.Tr>
      <Table.Td>{cluster.cluster}</Table.Td>
      <Table.Td>
        <Anchor component={Link} to={`/label?segment=${cluster.centre}`} size="sm">
          {cluster.centre}
        </Anchor>
      </Table.Td>
      <Table.Td>{cluster.label ? <ClassTag name={cluster.label} /> : "–"}</Table.Td>
      <Table.Td>{formatCount(cluster.members)}</Table.Td>
      <Table.Td>{cluster.checked ? `${cluster.passed} of ${cluster.checked}` : "–"}</Table.Td>
      <Table.Td>{formatCount(cluster.spread)}</Table.Td>
      <Table.Td>{formatCount(cluster.spread_changed)}</Table.Td>
      <Table.Td>
        <Group gap="xs">
          <Badge color={colour} variant="light">
            {outcome}
          </Badge>
          {round.stage === "closed" && cluster.spread > 0 && (
            <Withdraw round={round} cluster={cluster.cluster} count={cluster.spread} />
          )}
          {cluster.barred && <Allow round={round} cluster={cluster.cluster} />}
        </Group>
      </Table.Td>
    </Table.Tr>
  );
}

export function Clusters({ round, preview }: { round: Round; preview: Schemas["ClosePreview"] }) {
  const [search, setSearch] = useSearchParams();
  const { clusters, figures } = preview;
  const pages = Math.ceil(clusters.length / PAGE_ROWS);
  const page = Math.min(Math.max(Number(search.get("page")) || 1, 1), pages);
  if (clusters.length === 0) return null;
  return (
    <>
      <Group justify="space-between">
        <Title order={2}>Clusters</Title>
        {round.stage === "closed" && figures.spread > 0 && (
          <Withdraw round={round} count={figures.spread} />
        )}
      </Group>
      <Table aria-label="Clusters">
        <Table.Thead>
          <Table.Tr>
            {[
              "Cluster",
              "Centre",
              "Consensus",
              "Members",
              "Checks passed",
              "Spread",
              "New or changed",
              "Outcome",
            ].map((heading) => (
              <Table.Th key={heading}>{heading}</Table.Th>
            ))}
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {clusters.slice((page - 1) * PAGE_ROWS, page * PAGE_ROWS).map((cluster) => (
            <ClusterRow key={cluster.cluster} round={round} cluster={cluster} />
          ))}
        </Table.Tbody>
      </Table>
      <Pagination
        hideWithOnePage
        withControls={false}
        total={pages}
        value={page}
        onChange={(next) => setSearch({ ...Object.fromEntries(search), page: String(next) })}
      />
    </>
  );
}
