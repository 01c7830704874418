import { Button, Stack } from "@mantine/core";
import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { Failure } from "./states";

interface Props {
  action: string;
  /** Takes the text of each named input. If it fails, the form shows why and keeps its values. */
  onSubmit: (field: (name: string) => string) => Promise<unknown>;
  children: ReactNode;
}

export function Form({ action, onSubmit, children }: Props) {
  const submit = useMutation({ mutationFn: onSubmit, meta: { inline: true } });
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        const values = new FormData(event.currentTarget);
        submit.mutate((name) => String(values.get(name) ?? ""));
      }}
    >
      <Stack>
        {children}
        <Failure error={submit.error} />
        <Button type="submit" loading={submit.isPending}>
          {action}
        </Button>
      </Stack>
    </form>
  );
}
