import { NativeSelect } from "@mantine/core";

const CHOICES = [
  { value: "", label: "Let Smile tell whether it is the same table" },
  { value: "replace", label: "Withdraw them: this table replaces the earlier one" },
  { value: "add", label: "Keep them: this is another table" },
];

type Props = { value: string; disabled: boolean; onChange: (value: string) => void };

/** Whether a table is a new version of one that was imported before. */
export function EarlierVotes({ onChange, ...input }: Props) {
  return (
    <NativeSelect
      label="Votes that only an earlier table has"
      data={CHOICES}
      onChange={(event) => onChange(event.currentTarget.value)}
      {...input}
    />
  );
}
