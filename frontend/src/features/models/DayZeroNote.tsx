import { Text } from "@mantine/core";
import { useCurrentModel } from "./models";

/** Goes beside predictions. It shows only while the current model knows simulated EEG alone. */
export function DayZeroNote() {
  const model = useCurrentModel().data;
  if (!model || model.seen_real_eeg) return null;
  return (
    <Text size="xs" c="dimmed">
      The model has seen no real EEG.
    </Text>
  );
}
