import { Button, Table, Text } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { useSearchParams } from "react-router";
import { api, unwrap } from "../../api/client";
import { formatInstant } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Page } from "../../shell/Page";
import { Empty, Loaded } from "../../shell/states";

const LIMIT = 100;

export default function AuditPage() {
  const [search, setSearch] = useSearchParams();
  const before = Number(search.get("before")) || undefined;
  const entries = useQuery({
    queryKey: ["audit", before],
    queryFn: () => unwrap(api.GET("/api/audit", { params: { query: { before, limit: LIMIT } } })),
  });
  const last = entries.data?.[LIMIT - 1];
  return (
    <Page
      title="Audit log"
      lead="Sign-ins, recordings opened, exports, deletions and changes to accounts."
      actions={
        <>
          <Button variant="default" disabled={!before} onClick={() => setSearch({})}>
            Newest
          </Button>
          <Button
            variant="default"
            disabled={!last}
            onClick={() => setSearch({ before: String(last?.id) })}
          >
            Older
          </Button>
        </>
      }
    >
      <Loaded query={entries}>
        {(rows) =>
          rows.length === 0 ? (
            <Empty>There is nothing older. Go back to the newest entries.</Empty>
          ) : (
            <Table highlightOnHover>
              <Headings names={["Time", "Who", "Action", "Subject"]} />
              <Table.Tbody>
                {rows.map((entry) => (
                  <Table.Tr key={entry.id}>
                    <Table.Td w={180}>{formatInstant(entry.time)}</Table.Td>
                    <Table.Td>
                      {entry.name ?? (
                        <Text size="sm" c="dimmed">
                          {entry.action === "sign-in.failed" ? "unknown" : "command line"}
                        </Text>
                      )}
                    </Table.Td>
                    <Table.Td>{entry.action}</Table.Td>
                    <Table.Td>{entry.subject}</Table.Td>
                  </Table.Tr>
                ))}
              </Table.Tbody>
            </Table>
          )
        }
      </Loaded>
    </Page>
  );
}
