import { Anchor, Button, Group, Pagination, SegmentedControl, Table, Text } from "@mantine/core";
import { useState } from "react";
import { Link, useSearchParams } from "react-router";
import { formatCount, formatPercent } from "../../shell/format";
import { Page } from "../../shell/Page";
import { SearchBox } from "../../shell/SearchBox";
import { SortHeading } from "../../shell/SortHeading";
import { Empty, Loaded } from "../../shell/states";
import { CohortFilter } from "../cohorts/CohortFilter";
import { useAttributes, useCohort } from "../cohorts/cohorts";
import { DayZeroNote } from "../models/DayZeroNote";
import { EraseDialog } from "../recordings/EraseDialog";
import { HomeActions, NothingImported } from "../recordings/HomeActions";
import { PAGE_SIZE, useView } from "../recordings/recordings";
import { useMay } from "../session/session";
import { AttributesDialog } from "./AttributesDialog";
import { BurdenPlot } from "./BurdenPlot";
import {
  BURDEN_HINT,
  formatHours,
  type Patient,
  type PatientQuery,
  patientPath,
  usePatients,
} from "./patients";

type Sort = NonNullable<PatientQuery["sort"]>;

const COLUMNS: [Sort, string][] = [
  ["id", "Patient"],
  ["hours", "Hours"],
  ["read", "Read"],
  ["seizures", "Seizures"],
  ["burden", "Burden"],
];

const ATTRIBUTE_COLUMNS = 4;
const SOURCES = [
  { value: "model", label: "Model" },
  { value: "labels", label: "Readers" },
];

export default function PatientsPage() {
  const view = useView();
  const { search, descending, offset, limit } = view.query;
  const [sort] = COLUMNS.find(([name]) => name === view.query.sort) ?? ["id" as const];
  const source = useSearchParams()[0].get("source") === "labels" ? "labels" : "model";
  const [where, setWhere] = useCohort();
  const shown = useAttributes()
    .slice(0, ATTRIBUTE_COLUMNS)
    .map(({ name }) => name);
  const [editing, setEditing] = useState<Patient | null>(null);
  const listed = usePatients({ search, where, source, sort, descending, offset, limit });
  const isAdmin = useMay("admin");
  const [erasing, setErasing] = useState<{ patient?: string } | null>(null);
  const model = listed.data?.model;
  return (
    <Page title="Patients" actions={<HomeActions where={where} onErase={() => setErasing({})} />}>
      <Group gap="sm">
        <SearchBox
          value={search}
          placeholder={isAdmin ? "Id or name" : "Id"}
          onSearch={(words) => view.change({ search: words })}
        />
        <CohortFilter value={where} onChange={setWhere} />
        <Anchor component={Link} to="/recordings" size="sm" underline="always">
          All recordings
        </Anchor>
        <div style={{ flex: 1, textAlign: "right" }}>
          {(model || source === "labels") && (
            <Text size="xs" c="dimmed">
              Seizures and burden are by{" "}
              {model ? `model ${model}, not by readers` : "the readers’ decisions"}. {BURDEN_HINT}.
            </Text>
          )}
          {source === "model" && <DayZeroNote />}
        </div>
        <SegmentedControl
          aria-label="Source of the figures"
          size="xs"
          data={SOURCES}
          value={source}
          onChange={(value) => view.change({ source: value === "labels" && value })}
        />
      </Group>
      <Loaded query={listed}>
        {({ patients, total, total_hours }) =>
          patients.length === 0 ? (
            <NoPatients isFiltered={search !== "" || where.length > 0 || view.page > 1} />
          ) : (
            <>
              <BurdenPlot
                {...{ search, where, source }}
                scored={patients.filter((row) => row.seizures !== null).length}
              />
              <Table highlightOnHover verticalSpacing={4} style={{ whiteSpace: "nowrap" }}>
                <Table.Thead>
                  <Table.Tr>
                    {COLUMNS.map(([name, title]) => (
                      <SortHeading key={name} {...{ name, sort, descending }} onSort={view.change}>
                        {title}
                      </SortHeading>
                    ))}
                    {shown.map((name) => (
                      <Table.Th key={name} tt="capitalize">
                        {name.replaceAll("_", " ")}
                      </Table.Th>
                    ))}
                    <Table.Th>Files</Table.Th>
                    {isAdmin && <Table.Td />}
                  </Table.Tr>
                </Table.Thead>
                <Table.Tbody>
                  {patients.map((patient) => (
                    <Row
                      key={patient.id}
                      patient={patient}
                      shown={shown}
                      onEdit={() => setEditing(patient)}
                      lacking={source === "labels" ? "Not labeled yet" : "Not scored yet"}
                      onErase={isAdmin ? () => setErasing({ patient: patient.id }) : undefined}
                    />
                  ))}
                </Table.Tbody>
              </Table>
              <Group justify="space-between">
                <Text size="sm" c="dimmed" role="status">
                  {formatCount(total, "patient")}, {formatHours(total_hours)} hours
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
      {editing && <AttributesDialog patient={editing} onClose={() => setEditing(null)} />}
      {erasing && <EraseDialog {...erasing} onClose={() => setErasing(null)} />}
    </Page>
  );
}

function NoPatients({ isFiltered }: { isFiltered: boolean }) {
  if (!isFiltered) return <NothingImported />;
  return (
    <Empty>
      No patient matches.{" "}
      <Anchor component={Link} to="/patients" underline="always">
        Show all patients
      </Anchor>
    </Empty>
  );
}

interface RowProps {
  patient: Patient;
  /** Why there may be no figures. */
  lacking: string;
  /** The attributes that have a column. */
  shown: string[];
  onEdit(): void;
  /** Admins only. */
  onErase?: () => void;
}

function Row({ patient, shown, lacking, onEdit, onErase }: RowProps) {
  const attributes = new Map(Object.entries(patient.attributes));
  const { id, name, files, hours, read, seizures, burden, withheld } = patient;
  return (
    <Table.Tr>
      <Table.Td>
        <Anchor component={Link} to={patientPath(id)} size="sm">
          {id}
        </Anchor>
        {name && name !== id && (
          <Text size="xs" c="dimmed" truncate maw={300} title={name}>
            <bdi>{name}</bdi>
          </Text>
        )}
      </Table.Td>
      <Table.Td>{formatHours(hours)}</Table.Td>
      <Table.Td>{formatPercent(read)}</Table.Td>
      {seizures === null ? (
        <Table.Td colSpan={2} c="dimmed">
          {withheld ? "Withheld for your blind round" : lacking}
        </Table.Td>
      ) : (
        <>
          <Table.Td>
            {formatCount(seizures)}
            {burden === null && hours > 0 && " so far"}
          </Table.Td>
          {burden === null && hours > 0 ? (
            <Table.Td c="dimmed">Under 95% labeled</Table.Td>
          ) : (
            <Table.Td>{formatPercent(burden)}</Table.Td>
          )}
        </>
      )}
      {shown.map((column) => (
        <Table.Td key={column}>
          <Text size="sm" truncate maw={160} title={attributes.get(column)}>
            {attributes.get(column) ?? "–"}
          </Text>
        </Table.Td>
      ))}
      <Table.Td>
        <Anchor component={Link} to={`/recordings?patient=${id}`} size="sm">
          {formatCount(files, "file")}
        </Anchor>
      </Table.Td>
      {onErase && (
        <Table.Td ta="right">
          <Button
            variant="subtle"
            color="gray"
            size="compact-sm"
            aria-label={`Attributes of ${id}`}
            onClick={onEdit}
          >
            Attributes…
          </Button>
          <Button
            variant="subtle"
            color="gray"
            size="compact-sm"
            aria-label={`Erase ${id}`}
            onClick={onErase}
          >
            Erase…
          </Button>
        </Table.Td>
      )}
    </Table.Tr>
  );
}
