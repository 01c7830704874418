import {
  Alert,
  Button,
  Center,
  Group,
  Paper,
  PasswordInput,
  Stack,
  Text,
  TextInput,
  Title,
} from "@mantine/core";
import { useDocumentTitle } from "@mantine/hooks";
import { useMutation } from "@tanstack/react-query";
import { useState } from "react";
import { useSearchParams } from "react-router";
import { api, unwrap } from "../../api/client";
import logo from "../../shell/logo.svg";
import { Failure } from "../../shell/states";
import type { Session } from "./session";

interface Props {
  ended: boolean;
  onSignedIn: (session: Session) => void;
}

export function SignInPage({ ended, onSignedIn }: Props) {
  useDocumentTitle("Sign in · Smile");
  const [search] = useSearchParams();
  const [name, setName] = useState("");
  const [password, setPassword] = useState("");
  const signIn = useMutation({
    mutationFn: () => unwrap(api.POST("/api/session", { body: { name, password } })),
    onSuccess: onSignedIn,
    meta: { inline: true },
  });
  return (
    <Center component="main" mih="100dvh" bg="gray.0">
      <Paper
        component="form"
        withBorder
        p="xl"
        w={380}
        onSubmit={(event) => {
          event.preventDefault();
          signIn.mutate();
        }}
      >
        <Stack>
          <Group gap="xs">
            <img src={logo} alt="" width={32} height={32} />
            <Title order={1}>Smile</Title>
          </Group>
          {document.documentElement.dataset.simulated && (
            <Alert color="yellow">The data here is simulated.</Alert>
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
            label="Name"
            autoComplete="username"
            autoFocus
            required
            withAsterisk={false}
            value={name}
            onChange={(event) => setName(event.target.value)}
          />
          <PasswordInput
            label="Password"
            autoComplete="current-password"
            required
            withAsterisk={false}
            value={password}
            onChange={(event) => setPassword(event.target.value)}
          />
          <Failure error={signIn.error} />
          <Button type="submit" loading={signIn.isPending}>
            Sign in
          </Button>
          <Text size="xs" c="dimmed" ta="center">
            For research. Not a medical device.
          </Text>
        </Stack>
      </Paper>
    </Center>
  );
}
