import { Button, Group, Menu, Modal, PasswordInput, Text } from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { notifications } from "@mantine/notifications";
import { IconChevronDown } from "@tabler/icons-react";
import { useMutation } from "@tanstack/react-query";
import { api, unwrap } from "../../api/client";
import { Form } from "../../shell/Form";
import { formatCount } from "../../shell/format";
import { NewPassword } from "./NewPassword";
import { signInWays, useSession } from "./session";
import { Tokens } from "./Tokens";

/** `unsent` counts the labels and the like that only this browser has. */
export function AccountMenu({ unsent }: { unsent: number }) {
  const session = useSession();
  const [changing, dialog] = useDisclosure();
  const [listing, tokens] = useDisclosure();
  const [leaving, warning] = useDisclosure();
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
          {session.sites && <Menu.Label>Sites: {session.sites.join(", ") || "none"}</Menu.Label>}
          {signInWays().passwords && !session.single_sign_on && (
            <Menu.Item onClick={dialog.open}>Change password</Menu.Item>
          )}
          <Menu.Item onClick={tokens.open}>Tokens for scripts</Menu.Item>
          <Menu.Item onClick={() => (unsent > 0 ? warning.open() : signOut.mutate())}>
            Sign out
          </Menu.Item>
        </Menu.Dropdown>
      </Menu>
      <Modal opened={changing} onClose={dialog.close} title="Change password">
        <PasswordForm onDone={dialog.close} />
      </Modal>
      <Modal opened={listing} onClose={tokens.close} title="Tokens for scripts" size={760}>
        <Tokens />
      </Modal>
      <Modal opened={leaving} onClose={warning.close} title="Sign out?">
        <Text size="sm">
          {unsent > 0
            ? `The server does not have ${formatCount(unsent)} of your labels, marks or skips. They wait in this browser until you sign in here again, and are lost if it is cleared, as a shared desktop may be.`
            : "Everything has now been sent."}
        </Text>
        <Group justify="flex-end" mt="md">
          <Button variant="default" onClick={() => signOut.mutate()}>
            {unsent > 0 ? "Sign out anyway" : "Sign out"}
          </Button>
          <Button onClick={warning.close} data-autofocus>
            Stay signed in
          </Button>
        </Group>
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
