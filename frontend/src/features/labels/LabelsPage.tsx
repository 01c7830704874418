import { Tabs } from "@mantine/core";
import { useSearchParams } from "react-router";
import { Page } from "../../shell/Page";
import { ExportMenu } from "../exports/ExportMenu";
import { useMay } from "../session/session";
import { filtersIn } from "./filters";
import { History } from "./History";
import { ImportTable } from "./ImportTable";
import { OpenFlags } from "./OpenFlags";

export default function LabelsPage() {
  const [search, setSearch] = useSearchParams();
  const seesAll = useMay("ml");
  const filters = filtersIn(search);
  return (
    <Page
      title="Labels"
      lead={
        seesAll
          ? "Every judgement, undo and spread label, newest first. Nothing here is ever overwritten."
          : "Every label that you have given or taken back, newest first."
      }
      actions={
        seesAll && (
          <>
            <ImportTable />
            <ExportMenu filters={filters} />
          </>
        )
      }
    >
      <Tabs
        value={search.get("tab") === "flags" ? "flags" : "history"}
        onChange={(tab) => setSearch(tab === "flags" ? { tab } : {})}
        keepMounted={false}
      >
        <Tabs.List mb="xs">
          <Tabs.Tab value="history">History</Tabs.Tab>
          <Tabs.Tab value="flags">Open flags</Tabs.Tab>
        </Tabs.List>
        <Tabs.Panel value="history">
          <History filters={filters} />
        </Tabs.Panel>
        <Tabs.Panel value="flags">
          <OpenFlags />
        </Tabs.Panel>
      </Tabs>
    </Page>
  );
}
