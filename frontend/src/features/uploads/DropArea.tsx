import { Button, Group, Paper, Text } from "@mantine/core";
import { useWindowEvent } from "@mantine/hooks";
import { useMutation } from "@tanstack/react-query";
import { type ChangeEvent, useRef, useState } from "react";
import { fromDrop, fromInput } from "./choosing";
import { uploadQueue } from "./queue";

export function DropArea({ roomy }: { roomy: boolean }) {
  const files = useRef<HTMLInputElement>(null);
  const folder = useRef<HTMLInputElement>(null);
  const [isOver, setOver] = useState(false);
  const dropped = useMutation({
    mutationFn: async (found: ReturnType<typeof fromDrop>) => uploadQueue.add(await found),
  });
  // The whole window takes a drop, since a near miss would make the browser leave the page.
  useWindowEvent("dragover", (event) => {
    event.preventDefault();
    setOver(true);
  });
  useWindowEvent("dragleave", (event) => event.relatedTarget ?? setOver(false));
  useWindowEvent("drop", (event) => {
    event.preventDefault();
    setOver(false);
    if (event.dataTransfer) dropped.mutate(fromDrop(event.dataTransfer));
  });
  function chosen({ currentTarget: input }: ChangeEvent<HTMLInputElement>) {
    uploadQueue.add(fromInput(input.files ?? []));
    input.value = "";
  }
  return (
    <Paper
      py={roomy ? 64 : "xs"}
      bg={isOver ? "blue.0" : "gray.0"}
      bd={`2px dashed var(--mantine-color-${isOver ? "blue-7" : "gray-4"})`}
    >
      <Group justify="center" gap="sm">
        <Text>{dropped.isPending ? "Reading the folder…" : "Drop files or folders here, or"}</Text>
        <Button variant="default" onClick={() => files.current?.click()}>
          Choose files
        </Button>
        <Button variant="default" onClick={() => folder.current?.click()}>
          Choose a folder
        </Button>
      </Group>
      <input ref={files} hidden type="file" multiple name="files" onChange={chosen} />
      <input
        ref={folder}
        hidden
        type="file"
        name="folder"
        onChange={chosen}
        {...{ webkitdirectory: "" }}
      />
    </Paper>
  );
}
