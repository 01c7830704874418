import { Button } from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { useQueryClient } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { ConfirmDialog } from "../../shell/ConfirmDialog";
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
  async function confirm() {
    await onConfirm();
    // Closing again sets the same job going, which the page had last seen stopped.
    for (const queryKey of [ROUNDS_KEY, ["jobs"]]) void client.invalidateQueries({ queryKey });
  }
  return (
    <>
      <Button variant={variant} size={variant === "subtle" ? "compact-xs" : "sm"} onClick={open}>
        {action}
      </Button>
      {opened && (
        <ConfirmDialog question={question} action={action} onConfirm={confirm} onClose={close}>
          {children}
        </ConfirmDialog>
      )}
    </>
  );
}
