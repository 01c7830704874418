import { Button, Table, Text } from "@mantine/core";
import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { useSearchParams } from "react-router";
import { api, unwrap } from "../../api/client";
import { formatInstant } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Page } from "../../shell/Page";
import { SearchBox } from "../../shell/SearchBox";
import { Empty, Loaded } from "../../shell/states";

const LIMIT = 100;

export default function AuditPage() {
  const [address, setAddress] = useSearchParams();
  const before = Number(address.get("before")) || undefined;
  const search = address.get("search") ?? "";
  const query = { before, search, limit: LIMIT };
  const searched: Record<string, string> = search ? { search } : {};
  const entries = useQuery({
    queryKey: ["audit", query],
    queryFn: () => unwrap(api.GET("/api/audit", { params: { query } })),
    placeholderData: keepPreviousData,
  });
  const last = entries.data?.[LIMIT - 1];
  return (
    <Page
      title="Audit log"
      lead="Sign-ins, recordings opened, imports, exports, deletions, and changes to accounts and classes."
      actions={
        <>
          <SearchBox
            value={search}
            placeholder="Who, action or subject"
            onSearch={(words) => setAddress(words ? { search: words } : {}, { replace: true })}
          />
          <Button variant="default" disabled={!before} onClick={() => setAddress(searched)}>
            Newest
          </Button>
          <Button
            variant="default"
            disabled={!last}
            onClick={() => setAddress({ ...searched, before: String(last?.id) })}
          >
            Older
          </Button>
        </>
      }
    >
      <Loaded query={entries}>
        {(rows) =>
          rows.length === 0 ? (
            <Empty>
              {before
                ? "There is nothing older. Go back to the newest entries."
                : "No entry has all of these words. Try fewer, or part of one."}
            </Empty>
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
