import { MultiSelect, type MultiSelectProps, NativeSelect } from "@mantine/core";
import { termTitle, useAttributes } from "./cohorts";

interface Props extends Omit<MultiSelectProps, "data"> {
  value: string[];
  onChange(where: string[]): void;
}

/** Picks patients by their attributes. It shows nothing in a home that has none. */
export function CohortFilter({ value, ...rest }: Props) {
  const offered = useAttributes().flatMap(({ name, values }) => [
    ...values.map((each) => `${name}=${each.value}`),
    `${name}=`,
  ]);
  const terms = [...new Set([...offered, ...value])];
  if (terms.length === 0) return null;
  return (
    <MultiSelect
      aria-label="Cohort"
      placeholder={value.length > 0 ? "" : "Any site or attribute"}
      data={terms.map((term) => ({ value: term, label: termTitle(term) }))}
      value={value}
      limit={200}
      miw={220}
      searchable
      clearable
      clearButtonProps={{ "aria-label": "Clear the cohort" }}
      nothingFoundMessage="No patient has that"
      {...rest}
    />
  );
}

export function BreakdownSelect({ by, onChange }: { by: string; onChange(by: string): void }) {
  const choices = useAttributes().map(({ name }) => ({ value: name, label: `By ${name}` }));
  if (choices.length === 0) return null;
  return (
    <NativeSelect
      aria-label="Break down by"
      data={[{ value: "", label: "No breakdown" }, ...choices]}
      value={by}
      onChange={(event) => onChange(event.currentTarget.value)}
    />
  );
}
