import { Button, Group, Modal, Stack, Text, TextInput } from "@mantine/core";
import { type FormEvent, useState } from "react";
import { useLabeler } from "./useLabeler";

interface Props {
  segment: string;
  round?: number;
  onClose: () => void;
}

export function FlagDialog({ segment, round, onClose }: Props) {
  const labeler = useLabeler();
  const [comment, setComment] = useState("");

  function submit(event: FormEvent): void {
    event.preventDefault();
    labeler.flag(comment.trim(), { place: segment, round });
    onClose();
  }

  return (
    <Modal opened onClose={onClose} title="Flag for a second opinion">
      <form onSubmit={submit}>
        <Stack>
          <Text size="sm">{segment}</Text>
          <TextInput
            label="Comment"
            description="What should a colleague look at? Leave out names."
            maxLength={2000}
            value={comment}
            onChange={(event) => setComment(event.currentTarget.value)}
            data-autofocus
          />
          <Group justify="flex-end">
            <Button type="submit">Flag</Button>
          </Group>
        </Stack>
      </form>
    </Modal>
  );
}
