import {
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
import type { Choices, OptionTable } from "./imports";
import { uploadFile } from "./uploadFile";

export const TABLE_UPLOAD_KEY = ["option-table"];

/** The server's messages call the options by these titles too, in `server/wording.py`. */
const OPTION_TITLES = {
  patient: "Patient of every file",
  patients: "Table of patients",
  channels: "Channel map",
  unit: "Unit",
  rate: "Rate, Hz",
  pseudonyms: "Use pseudonyms",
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

interface Props {
  choices: Choices;
  onChange: (changes: Partial<Choices>) => void;
}

export function ImportChoices({ choices, onChange }: Props) {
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
      <SimpleGrid cols={{ base: 2, md: 5 }} spacing="sm">
        <TextInput
          label={OPTION_TITLES.patient}
          placeholder="From file or folder names"
          autoComplete="off"
          maxLength={200}
          value={choices.patient}
          onChange={(event) => onChange({ patient: event.currentTarget.value })}
        />
        <TableInput
          label={OPTION_TITLES.patients}
          placeholder="Columns: file, patient, part"
          table={choices.patients}
          onChange={(patients) => onChange({ patients })}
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
          placeholder="200, for tables without times"
          hideControls
          allowNegative={false}
          value={choices.rate}
          onChange={(rate) => onChange({ rate: String(rate) })}
        />
      </SimpleGrid>
      <Group mt="sm" gap="xl" align="flex-start">
        {tick("pseudonyms", "Only admins see whom an id stands for")}
        {tick("no_notes", "Free text in a file may name people")}
        {tick("annotation_labels", "Those that name a class become votes")}
        {tick("replace", "Read known files again, under their ids")}
      </Group>
    </Paper>
  );
}
