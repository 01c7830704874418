import { NativeSelect, Table, Text, Title } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { queryClient } from "../../api/queryClient";
import { ConfirmDialog } from "../../shell/ConfirmDialog";
import { formatCount } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Loaded } from "../../shell/states";
import { useHasAllSites } from "../session/session";

export type Standing = Schemas["Standing"];

const EFFECTS: Record<Standing, string> = {
  qualified: "All their votes, past and future, will count in labels, exports and training.",
  trainee: "None of their votes, past or future, will count until they are qualified.",
  excluded: "None of their votes, past or future, will count.",
};
export const STANDINGS = Object.keys(EFFECTS);

export function StandingSelect({
  rater,
  disabled,
}: {
  disabled: boolean;
  rater: Pick<Schemas["RaterOut"], "id" | "name" | "standing">;
}) {
  const [asked, ask] = useState<Standing | null>(null);
  async function change(standing: Standing) {
    const params = { path: { rater_id: rater.id } };
    await unwrap(api.PATCH("/api/raters/{rater_id}", { params, body: { standing } }));
    await queryClient.invalidateQueries();
  }
  return (
    <>
      <NativeSelect
        aria-label={`Standing of ${rater.name}`}
        size="xs"
        w={120}
        data={STANDINGS}
        disabled={disabled}
        value={rater.standing}
        onChange={(event) => ask(event.target.value as Standing)}
      />
      {asked && (
        <ConfirmDialog
          question={`Change ${rater.name} from ${rater.standing} to ${asked}?`}
          action="Change standing"
          onConfirm={() => change(asked)}
          onClose={() => ask(null)}
        >
          {EFFECTS[asked]} No vote is deleted, and you can change this back. Models that are already
          trained stay as they are, and so do spread labels until their round is reopened and closed
          again.
        </ConfirmDialog>
      )}
    </>
  );
}

/** The raters who have votes and no account. */
export function ImportedRaters() {
  const hasAllSites = useHasAllSites();
  const raters = useQuery({
    queryKey: ["raters"],
    queryFn: () => unwrap(api.GET("/api/raters")),
    select: (all) => all.filter(({ kind }) => kind !== "account"),
  });
  if (raters.data?.length === 0) return null;
  return (
    <Loaded query={raters}>
      {(rows) => (
        <div>
          <Title order={2}>Imported raters</Title>
          <Text size="sm" c="dimmed">
            Their votes came in tables or in files’ notes. A table of vote counts is one panel.
          </Text>
          <Table highlightOnHover aria-label="Imported raters" maw={760}>
            <Headings names={["Name", "Kind", "Standing", "Judgements"]} />
            <Table.Tbody>
              {rows.map((rater) => (
                <Table.Tr key={rater.id}>
                  <Table.Td>{rater.name}</Table.Td>
                  <Table.Td>{rater.kind === "panel" ? "panel" : "one rater"}</Table.Td>
                  <Table.Td>
                    <StandingSelect rater={rater} disabled={!hasAllSites} />
                  </Table.Td>
                  <Table.Td>{formatCount(rater.judgements)}</Table.Td>
                </Table.Tr>
              ))}
            </Table.Tbody>
          </Table>
        </div>
      )}
    </Loaded>
  );
}
