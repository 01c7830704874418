import { Button, Group, Table, Text } from "@mantine/core";
import { useInfiniteQuery, useMutation, useQueryClient } from "@tanstack/react-query";
import { useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { formatCount, formatInstant } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Failure } from "../../shell/states";
import { HISTORY_KEY } from "./History";

export const IMPORTS_KEY = ["label-imports"];
const PAGE = 5;

function ratersOf({ raters, more_raters }: Schemas["PastImport"]): string {
  return raters.join(", ") + (more_raters ? ` and ${formatCount(more_raters)} more` : "");
}

/** The tables and annotations that were imported, each of which can be taken back. */
export function PastImports({ onRetracted }: { onRetracted: () => void }) {
  const queries = useQueryClient();
  const [asked, setAsked] = useState<number>();
  const pages = useInfiniteQuery({
    queryKey: IMPORTS_KEY,
    queryFn: ({ pageParam: before }) =>
      unwrap(api.GET("/api/labels/imports", { params: { query: { before, limit: PAGE } } })),
    initialPageParam: undefined as number | undefined,
    getNextPageParam: (last) => last[PAGE - 1]?.id,
  });
  const retract = useMutation({
    mutationFn: (import_id: number) =>
      unwrap(
        api.POST("/api/labels/imports/{import_id}/retract", { params: { path: { import_id } } }),
      ),
    async onSuccess() {
      onRetracted();
      await Promise.all(
        [IMPORTS_KEY, HISTORY_KEY].map((queryKey) => queries.invalidateQueries({ queryKey })),
      );
    },
    meta: { inline: true },
  });
  const imports = pages.data?.pages.flat() ?? [];
  if (imports.length === 0) return <Failure error={pages.error} retry={pages.refetch} />;
  const action = ({ id, retracted_at }: Schemas["PastImport"]) => {
    if (retracted_at) return "Retracted";
    if (asked !== id)
      return (
        <Button size="compact-xs" variant="default" onClick={() => setAsked(id)}>
          Retract…
        </Button>
      );
    return (
      <Group gap={4} wrap="nowrap">
        <Button size="compact-xs" variant="default" autoFocus onClick={() => setAsked(undefined)}>
          Keep
        </Button>
        <Button size="compact-xs" loading={retract.isPending} onClick={() => retract.mutate(id)}>
          Take its votes back
        </Button>
      </Group>
    );
  };
  return (
    <div>
      <Text size="sm" fw={600}>
        Earlier imports
      </Text>
      <Text size="xs" c="dimmed">
        Retracting one undoes the votes that it added. Those that it replaced or withdrew stand
        again.
      </Text>
      <Table verticalSpacing={2} fz="xs" aria-label="Earlier imports">
        <Headings names={["Import", "When", "By", "Raters", "Votes", "Action"]} />
        <Table.Tbody>
          {imports.map((each) => (
            <Table.Tr key={each.id}>
              <Table.Td>{each.id}</Table.Td>
              <Table.Td>{formatInstant(each.time)}</Table.Td>
              <Table.Td>{each.account ?? "Command line"}</Table.Td>
              <Table.Td style={{ overflowWrap: "anywhere" }}>{ratersOf(each)}</Table.Td>
              <Table.Td>
                {formatCount(each.votes)}
                {!each.finished && " (unfinished)"}
              </Table.Td>
              <Table.Td>{action(each)}</Table.Td>
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
      {pages.hasNextPage && (
        <Button size="compact-xs" variant="subtle" onClick={() => pages.fetchNextPage()}>
          Older imports
        </Button>
      )}
      <Failure error={retract.error} />
    </div>
  );
}
