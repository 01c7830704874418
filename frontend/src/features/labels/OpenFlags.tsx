import { Button, Stack, Table } from "@mantine/core";
import { useMutation, useQuery, useQueryClient } from "@tanstack/react-query";
import { useSearchParams } from "react-router";
import { api, unwrap } from "../../api/client";
import { formatInstant } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Empty, Loaded } from "../../shell/states";
import { Pager } from "./Pager";
import { SegmentLink } from "./SegmentLink";

const LIMIT = 100;
const FLAGS_KEY = ["open-flags"];

function Resolve({ id }: { id: string }) {
  const queries = useQueryClient();
  const resolve = useMutation({
    mutationFn: () =>
      unwrap(api.POST("/api/flags/{flag_id}/resolve", { params: { path: { flag_id: id } } })),
    onSuccess: () => queries.invalidateQueries({ queryKey: FLAGS_KEY }),
  });
  return (
    <Button
      size="compact-xs"
      variant="default"
      loading={resolve.isPending}
      onClick={() => resolve.mutate()}
    >
      Resolve
    </Button>
  );
}

export function OpenFlags() {
  const [search] = useSearchParams();
  const query = { before: search.get("before") || undefined, limit: LIMIT };
  const flags = useQuery({
    queryKey: [...FLAGS_KEY, query],
    queryFn: () => unwrap(api.GET("/api/flags", { params: { query } })),
  });
  const older = flags.data?.[LIMIT - 1]?.id;
  return (
    <Stack gap="xs">
      {(older || query.before) && <Pager older={older} />}
      <Loaded query={flags}>
        {(rows) =>
          rows.length === 0 ? (
            <Empty>
              No flag is open. To ask for a second opinion, flag a segment as you label.
            </Empty>
          ) : (
            <Table highlightOnHover verticalSpacing={4} aria-label="Open flags">
              <Headings names={["Time", "Segment", "Rater", "Comment"]} actions />
              <Table.Tbody>
                {rows.map((flag) => (
                  <Table.Tr key={flag.id}>
                    <Table.Td w={170}>{formatInstant(flag.time)}</Table.Td>
                    <Table.Td w={300}>
                      <SegmentLink segment={flag.segment} />
                    </Table.Td>
                    <Table.Td w={160}>{flag.rater}</Table.Td>
                    <Table.Td style={{ whiteSpace: "pre-wrap", overflowWrap: "anywhere" }}>
                      {flag.comment}
                    </Table.Td>
                    <Table.Td ta="right">
                      <Resolve id={flag.id} />
                    </Table.Td>
                  </Table.Tr>
                ))}
              </Table.Tbody>
            </Table>
          )
        }
      </Loaded>
    </Stack>
  );
}
