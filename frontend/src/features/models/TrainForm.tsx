import { Button, Checkbox, Group, NativeSelect, NumberInput, Stack } from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { Failure, Loaded } from "../../shell/states";

type Options = Schemas["TrainOptions"];

const STARTS: { value: Schemas["Start"]; label: string }[] = [
  { value: "day-zero", label: "The day-zero model, if the preset has one" },
  { value: "current", label: "The current model" },
  { value: "scratch", label: "Scratch" },
];

export function TrainForm({ onStarted }: { onStarted: (jobId: number) => void }) {
  const [options, setOptions] = useState<Options>({
    start: "day-zero",
    seed: 0,
    end_to_end: false,
    use: false,
  });
  const change = (changes: Partial<Options>) => setOptions({ ...options, ...changes });
  const kinds = useQuery({
    queryKey: ["models", "kinds"],
    queryFn: () => unwrap(api.GET("/api/models/kinds")),
  });
  const train = useMutation({
    mutationFn: () => unwrap(api.POST("/api/models", { body: options })),
    onSuccess: (job) => onStarted(job.id),
  });
  const inherits = options.start === "current";
  return (
    <Loaded query={kinds}>
      {(offered) => (
        <Stack
          component="form"
          onSubmit={(event) => {
            event.preventDefault();
            train.mutate();
          }}
        >
          <NativeSelect
            label="Start from"
            data={STARTS}
            value={options.start}
            onChange={({ target }) =>
              change({ start: target.value as Options["start"], kind: null, preset: null })
            }
          />
          {!inherits && (
            <NativeSelect
              label="Model"
              description="The paper preset is slow without a GPU."
              data={offered.flatMap(({ name, presets }) =>
                presets.map((preset) => ({
                  value: `${name} ${preset}`,
                  label: `${name} (${preset})`,
                })),
              )}
              key={options.start}
              onChange={({ target }) => {
                const [kind, preset] = target.value.split(" ");
                change({ kind, preset });
              }}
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
          <Checkbox
            label="Train end to end (slow without a GPU)"
            checked={options.end_to_end}
            onChange={({ target }) => change({ end_to_end: target.checked })}
          />
          <Checkbox
            label="Make it current even if it is worse on validation"
            checked={options.use}
            onChange={({ target }) => change({ use: target.checked })}
          />
          <Failure error={train.error} />
          <Group justify="flex-end">
            <Button type="submit" loading={train.isPending}>
              Start training
            </Button>
          </Group>
        </Stack>
      )}
    </Loaded>
  );
}
