import { Button, Menu, Modal, PasswordInput } from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { notifications } from "@mantine/notifications";
import { IconChevronDown } from "@tabler/icons-react";
import { useMutation } from "@tanstack/react-query";
import { api, unwrap } from "../../api/client";
import { Form } from "../../shell/Form";
import { NewPassword } from "./NewPassword";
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
  async function change(field: (name: string) => string) {
    const body = { current: field("current"), new: field("new") };
    await unwrap(api.PUT("/api/session/password", { body }));
    notifications.show({ message: "Your password is changed." });
    onDone();
  }
  return (
    <Form action="Change password" onSubmit={change}>
      <PasswordInput
        name="current"
        label="Current password"
        description="Leave it empty if you have none yet."
        autoComplete="current-password"
        data-autofocus
      />
      <NewPassword label="New password" />
    </Form>
  );
}
