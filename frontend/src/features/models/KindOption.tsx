import { Checkbox, Group, NativeSelect, NumberInput, TextInput } from "@mantine/core";
import type { Schemas } from "../../api/client";

type Option = Schemas["OptionOut"];
type Value = Option["default"];

interface Props {
  option: Option;
  value: Value;
  onChange: (value: Value) => void;
}

/** The field for one of a kind's own options. The default's type says which field. */
export function KindOption({ option, value, onChange }: Props) {
  const named = { label: option.title, description: option.help };
  if (typeof option.default === "boolean") {
    const toggle = () => onChange(!value);
    return <Checkbox {...named} checked={value === true} onChange={toggle} />;
  }
  if (typeof option.default === "number") {
    const range = { min: option.minimum, max: option.maximum };
    return (
      <NumberInput {...named} {...range} hideControls value={value as number} onChange={onChange} />
    );
  }
  if (Array.isArray(option.default)) {
    return (
      <Checkbox.Group {...named} value={value as string[]} onChange={onChange}>
        <Group mt={6} gap="sm">
          {option.choices.map((choice) => (
            <Checkbox key={choice} value={choice} label={choice} />
          ))}
        </Group>
      </Checkbox.Group>
    );
  }
  const field = {
    ...named,
    value: (value as string | null) ?? "",
    onChange: ({ target }: { target: { value: string } }) => onChange(target.value),
  };
  return option.choices.length > 0 ? (
    <NativeSelect {...field} data={option.choices} />
  ) : (
    <TextInput {...field} />
  );
}
