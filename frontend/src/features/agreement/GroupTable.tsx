import { Table } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { api, unwrap } from "../../api/client";
import { formatCount, formatFigure } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Loaded } from "../../shell/states";
import { termTitle } from "../cohorts/cohorts";

const HEADINGS = ["Patients", "Votes", "Krippendorff's α", "Fleiss' κ", "Ties"];

function over(figure: number | null, segments: number): string {
  return `${formatFigure(figure)} over ${formatCount(segments, "segment")}`;
}

export function GroupTable(query: { by: string; where: string[]; votes: number }) {
  const groups = useQuery({
    queryKey: ["agreement", "groups", query],
    queryFn: () => unwrap(api.GET("/api/agreement/groups", { params: { query } })),
  });
  return (
    <Loaded query={groups}>
      {(rows) => (
        <Table aria-label={`Agreement by ${query.by}`} maw={900}>
          <Headings names={HEADINGS} />
          <Table.Tbody>
            {rows.map(({ value, agreement: own }) => (
              <Table.Tr key={value ?? ""}>
                <Table.Th scope="row">{termTitle(`${query.by}=${value ?? ""}`)}</Table.Th>
                <Table.Td>{formatCount(own.votes)}</Table.Td>
                <Table.Td>{over(own.krippendorff_alpha, own.alpha_segments)}</Table.Td>
                <Table.Td>{over(own.fleiss_kappa, own.kappa_segments)}</Table.Td>
                <Table.Td>{formatCount(own.dawid_skene.ties)}</Table.Td>
              </Table.Tr>
            ))}
          </Table.Tbody>
        </Table>
      )}
    </Loaded>
  );
}
