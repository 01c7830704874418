import {
  Autocomplete,
  Checkbox,
  FileInput,
  Group,
  NativeSelect,
  NumberInput,
  Paper,
  SimpleGrid,
  TextInput,
} from "@mantine/core";
import { useMutation } from "@tanstack/react-query";
import { useSiteNames } from "../cohorts/cohorts";
import { useSession } from "../session/session";
import type { Choices, OptionTable } from "./imports";
import { uploadFile } from "./uploadFile";

export const TABLE_UPLOAD_KEY = ["option-table"];
const EXAMPLES = 3;

/** The server's messages call the options by these titles too, in `server/wording.py`. */
const OPTION_TITLES = {
  patient: "Patient of every file",
  patients: "Table of patients",
  patient_folder: "Patient’s folder",
  attributes: "Columns to keep",
  site: "Site",
  channels: "Channel map",
  unit: "Unit",
  rate: "Rate, Hz",
  pseudonyms: "Use pseudonyms",
  shift_dates: "Shift dates",
  no_notes: "Leave out notes",
  annotation_labels: "Annotations as labels",
  replace: "Replace",
} satisfies Record<keyof Choices, string>;

interface TableProps {
  label: string;
  placeholder: string;
  table?: OptionTable;
  onChange: (table?: OptionTable) => void;
}

function TableInput({ table, onChange, ...texts }: TableProps) {
  const upload = useMutation({
    mutationKey: TABLE_UPLOAD_KEY,
    mutationFn: async (file: File) => onChange({ file, id: await uploadFile(file) }),
  });
  return (
    <FileInput
      {...texts}
      accept=".csv,.tsv,.txt,.xlsx,.parquet"
      clearable
      clearButtonProps={{ "aria-label": `Remove the ${texts.label.toLowerCase()}` }}
      disabled={upload.isPending}
      value={table?.file ?? null}
      onChange={(file) => (file ? upload.mutate(file) : onChange(undefined))}
    />
  );
}

function levelChoice(folders: string[], at: number) {
  const more = folders.length > EXAMPLES ? ", …" : "";
  const label = `Level ${at + 1}: ${folders.slice(0, EXAMPLES).join(", ")}${more}`;
  return { value: String(at + 1), label };
}

interface Props {
  choices: Choices;
  /** The folders' names at each level below the one that was chosen. */
  levels: string[][];
  onChange: (changes: Partial<Choices>) => void;
}

export function ImportChoices({ choices, levels, onChange }: Props) {
  const known = useSiteNames();
  const own = useSession().sites;
  const tick = (name: keyof Choices, description: string) => (
    <Checkbox
      label={OPTION_TITLES[name]}
      description={description}
      checked={Boolean(choices[name])}
      onChange={(event) => onChange({ [name]: event.currentTarget.checked })}
    />
  );
  return (
    <Paper withBorder p="sm" component="section" aria-label="Options">
      <SimpleGrid cols={{ base: 2, sm: 4 }} spacing="sm">
        <TextInput
          label={OPTION_TITLES.patient}
          placeholder="From files or folders"
          autoComplete="off"
          maxLength={200}
          value={choices.patient}
          onChange={(event) => onChange({ patient: event.currentTarget.value })}
        />
        <NativeSelect
          label={OPTION_TITLES.patient_folder}
          disabled={levels.length === 0 || choices.patient.trim() !== ""}
          value={choices.patient_folder}
          onChange={(event) => onChange({ patient_folder: event.currentTarget.value })}
          data={[{ value: "", label: "As the names suggest" }, ...levels.map(levelChoice)]}
        />
        <TableInput
          label={OPTION_TITLES.patients}
          placeholder="Columns: file, patient, site, part"
          table={choices.patients}
          onChange={(patients) => onChange({ patients })}
        />
        <TextInput
          label={OPTION_TITLES.attributes}
          placeholder="Of that table, such as: age, sex"
          autoComplete="off"
          disabled={!choices.patients}
          value={choices.attributes}
          onChange={(event) => onChange({ attributes: event.currentTarget.value })}
        />
        <Autocomplete
          label={OPTION_TITLES.site}
          placeholder={own?.length === 1 ? own[0] : "If the table gives none"}
          maxLength={130}
          data={own ?? known}
          value={choices.site}
          onChange={(site) => onChange({ site })}
        />
        <TableInput
          label={OPTION_TITLES.channels}
          placeholder="Columns: name, electrode"
          table={choices.channels}
          onChange={(channels) => onChange({ channels })}
        />
        <NativeSelect
          label={OPTION_TITLES.unit}
          value={choices.unit}
          onChange={(event) => onChange({ unit: event.currentTarget.value })}
          data={[
            { value: "", label: "As the files say" },
            ...["nV", "uV", "mV", "V"].map((value) => ({ value, label: value.replace("u", "µ") })),
          ]}
        />
        <NumberInput
          label={OPTION_TITLES.rate}
          placeholder="200, if a table has no times"
          hideControls
          allowNegative={false}
          value={choices.rate}
          onChange={(rate) => onChange({ rate: String(rate) })}
        />
      </SimpleGrid>
      <Group mt="sm" gap="lg" align="flex-start">
        {tick("pseudonyms", "Only admins see whom an id stands for")}
        {tick("shift_dates", "Only admins see the true ones")}
        {tick("no_notes", "Free text in a file may name people")}
        {tick("annotation_labels", "And BIDS events, if they name a class")}
        {tick("replace", "Read known files again, under their ids")}
      </Group>
    </Paper>
  );
}
