import { Button, Menu, Modal, PasswordInput, Stack } from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { notifications } from "@mantine/notifications";
import { IconChevronDown } from "@tabler/icons-react";
import { useMutation } from "@tanstack/react-query";
import { useState } from "react";
import { api, unwrap } from "../../api/client";
import { Failure } from "../../shell/states";
import { useSession } from "./session";

export function AccountMenu() {
  const session = useSession();
  const [changing, dialog] = useDisclosure();
  const signOut = useMutation({
    mutationFn: () => unwrap(api.DELETE("/api/session")),
    onSuccess: () => location.assign("/"),
  });
  return (
    <>
      <Menu position="bottom-end">
        <Menu.Target>
          <Button
            variant="subtle"
            color="dark"
            size="compact-sm"
            flex="none"
            maw={220}
            rightSection={<IconChevronDown size={14} />}
          >
            {session.name}
          </Button>
        </Menu.Target>
        <Menu.Dropdown>
          <Menu.Label>Role: {session.role}</Menu.Label>
          <Menu.Item onClick={dialog.open}>Change password</Menu.Item>
          <Menu.Item onClick={() => signOut.mutate()}>Sign out</Menu.Item>
        </Menu.Dropdown>
      </Menu>
      <Modal opened={changing} onClose={dialog.close} title="Change password">
        <PasswordForm onDone={dialog.close} />
      </Modal>
    </>
  );
}

function PasswordForm({ onDone }: { onDone: () => void }) {
  const [body, setBody] = useState({ current: "", new: "" });
  const change = useMutation({
    mutationFn: () => unwrap(api.PUT("/api/session/password", { body })),
    onSuccess() {
      notifications.show({ message: "Your password is changed." });
      onDone();
    },
    meta: { inline: true },
  });
  return (
    <Stack
      component="form"
      onSubmit={(event) => {
        event.preventDefault();
        change.mutate();
      }}
    >
      <PasswordInput
        label="Current password"
        description="Leave it empty if you have none yet."
        autoComplete="current-password"
        data-autofocus
        onChange={(event) => setBody({ ...body, current: event.target.value })}
      />
      <PasswordInput
        label="New password"
        description="At least 8 characters."
        autoComplete="new-password"
        required
        onChange={(event) => setBody({ ...body, new: event.target.value })}
      />
      <Failure error={change.error} />
      <Button type="submit" loading={change.isPending}>
        Change password
      </Button>
    </Stack>
  );
}
