import { Alert, Center, Group, Paper, PasswordInput, Text, TextInput, Title } from "@mantine/core";
import { useDocumentTitle } from "@mantine/hooks";
import { useSearchParams } from "react-router";
import { api, unwrap } from "../../api/client";
import { Form } from "../../shell/Form";
import logo from "../../shell/logo.svg";
import type { Session } from "./session";

interface Props {
  ended: boolean;
  onSignedIn: (session: Session) => void;
}

export function SignInPage({ ended, onSignedIn }: Props) {
  useDocumentTitle("Sign in · Smile");
  const [search] = useSearchParams();
  async function signIn(field: (name: string) => string) {
    const body = { name: field("name"), password: field("password") };
    onSignedIn(await unwrap(api.POST("/api/session", { body })));
  }
  return (
    <Center component="main" mih="100dvh" bg="gray.0">
      <Paper withBorder p="xl" w={380}>
        <Form action="Sign in" onSubmit={signIn}>
          <Group gap="xs">
            <img src={logo} alt="" width={32} height={32} />
            <Title order={1}>Smile</Title>
          </Group>
          {document.documentElement.dataset.simulated && (
            <Alert color="yellow">This home holds simulated data.</Alert>
          )}
          {ended && (
            <Alert>
              Your sign-in has ended. Unsent labels are kept, and go out when you sign in.
            </Alert>
          )}
          {search.get("link") === "used" && (
            <Alert color="yellow">
              That link was already used or is too old. Use your password, or ask for a new link.
            </Alert>
          )}
          <TextInput
            name="name"
            label="Name"
            autoComplete="username"
            autoFocus
            required
            withAsterisk={false}
          />
          <PasswordInput
            name="password"
            label="Password"
            autoComplete="current-password"
            required
            withAsterisk={false}
          />
        </Form>
        <Text size="xs" c="dimmed" ta="center" mt="md">
          For research. Not a medical device.
        </Text>
      </Paper>
    </Center>
  );
}
