import {
  Alert,
  Center,
  Divider,
  Group,
  Paper,
  PasswordInput,
  Stack,
  Text,
  TextInput,
  Title,
} from "@mantine/core";
import { useDocumentTitle } from "@mantine/hooks";
import { useSearchParams } from "react-router";
import { api, unwrap } from "../../api/client";
import { Form } from "../../shell/Form";
import logo from "../../shell/logo.svg";
import { type Session, signInWays } from "./session";

interface Props {
  ended: boolean;
  onSignedIn: (session: Session) => void;
}

async function goToProvider() {
  const body = { page: location.pathname + location.search };
  const { url } = await unwrap(api.POST("/api/session/provider", { body }));
  location.assign(url);
}

export function SignInPage({ ended, onSignedIn }: Props) {
  useDocumentTitle("Sign in · Smile");
  const [search] = useSearchParams();
  const { provider, passwords } = signInWays();
  const { refusal } = document.documentElement.dataset;
  async function signIn(field: (name: string) => string) {
    const body = { name: field("name"), password: field("password") };
    onSignedIn(await unwrap(api.POST("/api/session", { body })));
  }
  return (
    <Center component="main" mih="100dvh" bg="gray.0">
      <Paper withBorder p="xl" w={380}>
        <Stack>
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
              That link was already used or is too old.{" "}
              {passwords ? "Use your password, or ask" : "Ask"} for a new link.
            </Alert>
          )}
          {refusal && <Alert color="red">{refusal}</Alert>}
          {provider && (
            <Form action="Use single sign-on" onSubmit={goToProvider}>
              {null}
            </Form>
          )}
          {provider && passwords && <Divider label="or" />}
          {!provider && !passwords && (
            <Alert>Passwords are turned off. Ask an admin for a sign-in link.</Alert>
          )}
          {passwords && (
            <Form action="Sign in" onSubmit={signIn}>
              <TextInput
                name="name"
                label="Name"
                autoComplete="username"
                autoFocus={!provider}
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
          )}
        </Stack>
        <Text size="xs" c="dimmed" ta="center" mt="md">
          For research. Not a medical device.
        </Text>
      </Paper>
    </Center>
  );
}
