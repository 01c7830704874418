import { Group, Stack } from "@mantine/core";
import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { useSearchParams } from "react-router";
import { api, unwrap } from "../../api/client";
import { Empty, Loaded } from "../../shell/states";
import { useMay } from "../session/session";
import { FilterBar } from "./FilterBar";
import type { LabelFilters } from "./filters";
import { HistoryTable } from "./HistoryTable";
import { Pager } from "./Pager";

export const HISTORY_KEY = ["label-history"];

export function History({ filters }: { filters: LabelFilters }) {
  const [search] = useSearchParams();
  const mayImport = useMay("ml");
  const query = { ...filters, before: search.get("before") || undefined };
  const page = useQuery({
    queryKey: [...HISTORY_KEY, query],
    queryFn: ({ signal }) =>
      unwrap(api.GET("/api/labels/judgements", { params: { query }, signal })),
    placeholderData: keepPreviousData,
  });
  const isFiltered = Object.values(query).some(Boolean);
  const advice = isFiltered
    ? "No label matches. Give names and ids in full, or clear the filters."
    : `There are no labels yet. Give some on the Label page${mayImport ? ", or import a table" : ""}.`;
  return (
    <Stack gap="xs">
      <Group align="flex-end" gap="xs">
        <FilterBar isFiltered={isFiltered} />
        <Pager older={page.isPlaceholderData ? null : page.data?.older} />
      </Group>
      <Loaded query={page}>
        {({ rows }) => (rows.length ? <HistoryTable rows={rows} /> : <Empty>{advice}</Empty>)}
      </Loaded>
    </Stack>
  );
}
