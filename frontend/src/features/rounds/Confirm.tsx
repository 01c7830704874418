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
  /** The round is gone afterwards, so its page must not ask for it again. */
  removes?: boolean;
  children: ReactNode;
}

/** A button that says what it will do to a round before doing it. */
export function Confirm(props: Props) {
  const { action, question, variant = "default", onConfirm, removes, children } = props;
  const [opened, { open, close }] = useDisclosure();
  const client = useQueryClient();
  async function confirm() {
    await onConfirm();
    if (removes) return;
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
