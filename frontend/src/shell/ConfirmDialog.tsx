import { Button, Group, Modal, Stack } from "@mantine/core";
import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { Failure } from "./states";

interface Props {
  question: string;
  action: string;
  /** The dialog closes when it succeeds, and otherwise shows why it failed. */
  onConfirm: () => Promise<unknown>;
  onClose: () => void;
  children: ReactNode;
}

/** Says what will happen before it does. Cancel has the focus, so a stray key confirms nothing. */
export function ConfirmDialog({ question, action, onConfirm, onClose, children }: Props) {
  const act = useMutation({ mutationFn: onConfirm, onSuccess: onClose, meta: { inline: true } });
  return (
    <Modal opened onClose={onClose} title={question}>
      <Stack gap="sm" fz="sm">
        {children}
        <Failure error={act.error} />
        <Group justify="flex-end">
          <Button variant="default" onClick={onClose} data-autofocus>
            Cancel
          </Button>
          <Button loading={act.isPending} onClick={() => act.mutate()}>
            {action}
          </Button>
        </Group>
      </Stack>
    </Modal>
  );
}
