import { Button, Checkbox, Fieldset, Group, NativeSelect, NumberInput, Stack } from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { Failure, Loaded } from "../../shell/states";
import { KindOption } from "./KindOption";
import { useCurrentModel } from "./models";

type Options = Schemas["TrainOptions"];
type Kind = Schemas["KindOut"];

const STARTS: { value: Schemas["Start"]; label: string }[] = [
  { value: "day-zero", label: "The day-zero model, if the preset has one" },
  { value: "current", label: "The current model" },
  { value: "scratch", label: "Scratch" },
];
const DEFAULTS = {
  start: "day-zero",
  end_to_end: false,
  use: false,
  baseline: false,
  preset: null,
  options: {},
} as const;

interface Props {
  onStarted: (jobId: number) => void;
}

export function TrainForm({ onStarted }: Props) {
  const kinds = useQuery({
    queryKey: ["models", "kinds"],
    queryFn: () => unwrap(api.GET("/api/models/kinds")),
  });
  return <Loaded query={kinds}>{(all) => <Fields kinds={all} onStarted={onStarted} />}</Loaded>;
}

function Fields({ kinds, onStarted }: Props & { kinds: Kind[] }) {
  const [options, setOptions] = useState<Options>({ ...DEFAULTS, seed: 0 });
  const change = (changes: Partial<Options>) => setOptions({ ...options, ...changes });
  const [main, ...companions] = kinds as [Kind, ...Kind[]];
  const kind = companions.find(({ name }) => name === options.kind) ?? main;
  const fitsHead = useCurrentModel().data?.from_outside && options.start === "current";
  const chosen = fitsHead ? { kind: null, end_to_end: false } : { kind: kind.name };
  const train = useMutation({
    meta: { inline: true },
    mutationFn: () => unwrap(api.POST("/api/models", { body: { ...options, ...chosen } })),
    onSuccess: (job) => onStarted(job.id),
  });
  return (
    <Stack
      component="form"
      onSubmit={(event) => {
        event.preventDefault();
        train.mutate();
      }}
    >
      <NativeSelect
        label="Model"
        description={kind.summary}
        data={[
          { group: "Main model", items: [main.name] },
          { group: "Companion models", items: companions.map(({ name }) => name) },
        ]}
        value={kind.name}
        onChange={({ target }) => change({ ...DEFAULTS, kind: target.value })}
      />
      {kind.fine_tunes && (
        <NativeSelect
          label="Start from"
          description={fitsHead && "It was imported, so a head is fitted on its outputs."}
          data={STARTS}
          value={options.start}
          onChange={({ target }) =>
            change({ start: target.value as Options["start"], preset: null })
          }
        />
      )}
      {kind.presets.length > 1 && options.start !== "current" && (
        <NativeSelect
          label="Preset"
          description="The paper preset is slow without a GPU."
          data={kind.presets}
          value={options.preset ?? kind.presets[0]}
          onChange={({ target }) => change({ preset: target.value })}
        />
      )}
      <NumberInput
        label="Seed"
        min={0}
        max={2 ** 31 - 1}
        allowDecimal={false}
        allowNegative={false}
        hideControls
        value={options.seed}
        onChange={(seed) => change({ seed: Number(seed) })}
      />
      {kind.fine_tunes && !fitsHead && (
        <Checkbox
          label="Train end to end (slow without a GPU)"
          checked={options.end_to_end}
          onChange={({ target }) => change({ end_to_end: target.checked })}
        />
      )}
      {kind.classifies && (
        <Checkbox
          label="Make it current even if it is worse on validation"
          checked={options.use}
          onChange={({ target }) => change({ use: target.checked })}
        />
      )}
      {kind.options.length > 0 && (
        <Fieldset legend="Options of this companion model">
          <Stack gap="sm">
            {kind.options.map((option) => (
              <KindOption
                key={`${kind.name} ${option.name}`}
                option={option}
                value={options.options?.[option.name] ?? option.default}
                onChange={(value) =>
                  change({ options: { ...options.options, [option.name]: value } })
                }
              />
            ))}
          </Stack>
        </Fieldset>
      )}
      <Failure error={train.error} />
      <Group justify="flex-end">
        <Button type="submit" loading={train.isPending}>
          Start training
        </Button>
      </Group>
    </Stack>
  );
}
