import { Checkbox, MultiSelect } from "@mantine/core";
import { useDescriptorChoices } from "../classes/descriptors";

export interface Asking {
  descriptors: string[];
  proposals: boolean;
}

export const CLASS_ALONE: Asking = { descriptors: [], proposals: true };

/** A choice to withhold proposals counts only while its box is in sight. */
export function askedOf({ descriptors, proposals }: Asking, isBlind: boolean): Asking {
  return { descriptors, proposals: proposals || !isBlind || descriptors.length === 0 };
}

interface Props {
  value: Asking;
  isBlind: boolean;
  onChange(value: Asking): void;
}

export function DescriptorsInput({ value, isBlind, onChange }: Props) {
  const choices = Object.values(useDescriptorChoices().data ?? {}).flat();
  const titles = new Map(choices.map(({ name, title }) => [name, title]));
  return (
    <>
      <MultiSelect
        label="Descriptors to ask for"
        placeholder={value.descriptors.length === 0 ? "None: the class alone" : undefined}
        data={[...titles].map(([name, label]) => ({ value: name, label }))}
        value={value.descriptors}
        onChange={(descriptors) => onChange({ ...value, descriptors })}
      />
      {isBlind && value.descriptors.length > 0 && (
        <Checkbox
          label="Withhold Smile’s proposals of them"
          checked={!value.proposals}
          onChange={(event) => onChange({ ...value, proposals: !event.currentTarget.checked })}
        />
      )}
    </>
  );
}
