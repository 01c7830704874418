import { Anchor, Checkbox, Group, NativeSelect, Pagination, Text } from "@mantine/core";
import { useState } from "react";
import { Link } from "react-router";
import { SEGMENT_S } from "../../api/units";
import { formatCount, formatDuration } from "../../shell/format";
import { Page } from "../../shell/Page";
import { SearchBox } from "../../shell/SearchBox";
import { Empty, Loaded } from "../../shell/states";
import { ClassTag } from "../classes/ClassTag";
import { classTitle, useAllClasses } from "../classes/classes";
import { DayZeroNote } from "../models/DayZeroNote";
import { useMay } from "../session/session";
import { EraseDialog } from "./EraseDialog";
import { HomeActions, NothingImported } from "./HomeActions";
import { RecordingDetails } from "./RecordingDetails";
import { RecordingsTable } from "./RecordingsTable";
import { PAGE_SIZE, STATES, useRecordings, useView, type View } from "./recordings";

function Filters({ view }: { view: View }) {
  const { query, change } = view;
  const classes = [...new Set(useAllClasses().data?.map((row) => row.counts_as))];
  return (
    <Group gap="sm">
      <SearchBox
        value={query.search}
        placeholder={useMay("admin") ? "Id, patient or file name" : "Id or patient"}
        onSearch={(search) => change({ search })}
      />
      <NativeSelect
        aria-label="State"
        value={query.state ?? ""}
        onChange={(event) => change({ state: event.currentTarget.value })}
        data={[
          { value: "", label: "Any state" },
          ...Object.entries(STATES).map(([value, { title }]) => ({ value, label: title })),
        ]}
      />
      <NativeSelect
        aria-label="Sort by predicted class"
        value={query.sort === "share" ? query.share_of : ""}
        onChange={({ currentTarget: { value } }) =>
          change({ sort: value && "share", share_of: value, descending: value !== "" })
        }
        data={[
          { value: "", label: "Sort by class…" },
          ...classes.map((name) => ({ value: name, label: `By time in ${classTitle(name)}` })),
        ]}
      />
      <Checkbox
        label="With warnings"
        checked={query.warned}
        onChange={(event) => change({ warned: event.currentTarget.checked })}
      />
      <Group gap="sm" fz="sm" ml="auto">
        {classes.map((name) => (
          <ClassTag key={name} name={name} />
        ))}
      </Group>
    </Group>
  );
}

function NoRecordings({ view }: { view: View }) {
  const { search, patient, state, warned } = view.query;
  if (search || patient || state || warned || view.page > 1)
    return (
      <Empty>
        No recording matches.{" "}
        <Anchor component={Link} to="/recordings" underline="always">
          Show all recordings
        </Anchor>
      </Empty>
    );
  return <NothingImported />;
}

export default function RecordingsPage() {
  const view = useView();
  const listed = useRecordings(view.query);
  const [erasing, setErasing] = useState<{ patient?: string } | null>(null);
  const closeDetails = () => view.change({ open: null });
  const { patient } = view.query;
  const lead = (
    <Anchor
      component={Link}
      to={patient ? `/patients/${encodeURIComponent(patient)}` : "/patients"}
      size="sm"
      underline="always"
    >
      {patient ? "Back to their timeline" : "Back to the patients"}
    </Anchor>
  );
  return (
    <Page
      title={patient ? `Recordings of ${patient}` : "Recordings"}
      lead={lead}
      actions={<HomeActions patient={patient} onErase={() => setErasing({ patient })} />}
    >
      <DayZeroNote />
      <Filters view={view} />
      <Loaded query={listed}>
        {({ recordings, total, total_segments }) =>
          recordings.length === 0 ? (
            <NoRecordings view={view} />
          ) : (
            <>
              <RecordingsTable recordings={recordings} view={view} />
              <Group justify="space-between">
                <Text size="sm" c="dimmed" role="status">
                  {formatCount(total, "recording")}, {formatDuration(total_segments * SEGMENT_S)}
                </Text>
                <Pagination
                  hideWithOnePage
                  total={Math.ceil(total / PAGE_SIZE)}
                  value={view.page}
                  onChange={(page) => view.change({ page: String(page) })}
                  getControlProps={(control) => ({ "aria-label": `The ${control} page` })}
                />
              </Group>
            </>
          )
        }
      </Loaded>
      {view.open && (
        <RecordingDetails
          id={view.open}
          onClose={closeDetails}
          onErase={(patient) => {
            closeDetails();
            setErasing({ patient });
          }}
        />
      )}
      {erasing && <EraseDialog {...erasing} onClose={() => setErasing(null)} />}
    </Page>
  );
}
