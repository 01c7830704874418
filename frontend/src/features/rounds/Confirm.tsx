import { Button, Group, Modal, Stack } from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { useMutation, useQueryClient } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { Failure } from "../../shell/states";
import { ROUNDS_KEY } from "./rounds";

interface Props {
  action: string;
  question: string;
  variant?: "filled" | "default" | "subtle";
  onConfirm: () => Promise<unknown>;
  children: ReactNode;
}

/** A button that says what it will do to a round before doing it. */
export function Confirm({ action, question, variant = "default", onConfirm, children }: Props) {
  const [opened, { open, close }] = useDisclosure();
  const client = useQueryClient();
  const act = useMutation({
    mutationFn: onConfirm,
    onSuccess: () => {
      close();
      return client.invalidateQueries({ queryKey: ROUNDS_KEY });
    },
    meta: { inline: true },
  });
  return (
    <>
      <Button variant={variant} size={variant === "subtle" ? "compact-xs" : "sm"} onClick={open}>
        {action}
      </Button>
      <Modal opened={opened} onClose={close} title={question}>
        <Stack gap="sm" fz="sm">
          {children}
          <Failure error={act.error} />
          <Group justify="flex-end">
            <Button variant="default" onClick={close}>
              Cancel
            </Button>
            <Button loading={act.isPending} onClick={() => act.mutate()}>
              {action}
            </Button>
          </Group>
        </Stack>
      </Modal>
    </>
  );
}
