import {
  Alert,
  Button,
  Code,
  CopyButton,
  Group,
  NativeSelect,
  Stack,
  Table,
  Text,
  TextInput,
} from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { Form } from "../../shell/Form";
import { formatInstant } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Loaded } from "../../shell/states";

const LIVES = [7, 30, 90, 365].map((days) => ({ value: String(days), label: `${days} days` }));

/** The reader's own tokens. A new one's secret is shown until the dialog closes. */
export function Tokens() {
  const tokens = useQuery({
    queryKey: ["own tokens"],
    queryFn: () => unwrap(api.GET("/api/session/tokens")),
    staleTime: 0,
  });
  const [made, setMade] = useState<{ name: string; token: string } | null>(null);
  async function make(field: (name: string) => string) {
    const body = { name: field("name").trim(), days: Number(field("days")) };
    const { token } = await unwrap(api.POST("/api/session/tokens", { body }));
    setMade({ name: body.name, token });
    await tokens.refetch();
  }
  function forget(name: string | null) {
    if (name === made?.name) setMade(null);
    return tokens.refetch();
  }
  return (
    <Stack>
      <Text size="sm">
        A script that sends a token as <Code>Authorization: Bearer</Code> can do all that you can,
        in your name.
      </Text>
      <Form key={made?.token} action="Make token" onSubmit={make}>
        <Group grow>
          <TextInput
            name="name"
            label="Name"
            placeholder="What will use it"
            autoComplete="off"
            maxLength={200}
            required
            withAsterisk={false}
            data-autofocus
          />
          <NativeSelect name="days" label="Expires after" data={LIVES} defaultValue="90" />
        </Group>
      </Form>
      {made && (
        <Alert title={`Copy “${made.name}” now. It will not be shown again.`}>
          <Group>
            <Code>{made.token}</Code>
            {window.isSecureContext && (
              <CopyButton value={made.token}>
                {({ copied, copy }) => (
                  <Button variant="default" size="compact-xs" onClick={copy}>
                    {copied ? "Copied" : "Copy"}
                  </Button>
                )}
              </CopyButton>
            )}
          </Group>
        </Alert>
      )}
      <Loaded query={tokens}>
        {(rows) =>
          rows.length > 0 && (
            <Table>
              <Headings names={["Name", "Made", "Expires", "Last used"]} actions />
              <Table.Tbody>
                {rows.map((token) => (
                  <TokenRow key={token.id} token={token} onRevoked={() => forget(token.name)} />
                ))}
              </Table.Tbody>
            </Table>
          )
        }
      </Loaded>
    </Stack>
  );
}

function TokenRow({ token, onRevoked }: { token: Schemas["TokenOut"]; onRevoked: () => unknown }) {
  const [asked, ask] = useState(false);
  const params = { path: { token_id: token.id } };
  const revoke = useMutation({
    mutationFn: () => unwrap(api.DELETE("/api/session/tokens/{token_id}", { params })),
    onSuccess: onRevoked,
  });
  const { name, expires_at: expires, last_used_at: used } = token;
  const end = expires && (new Date(expires) < new Date() ? "Expired" : formatInstant(expires));
  return (
    <Table.Tr>
      <Table.Td style={{ overflowWrap: "anywhere" }}>{name ?? "Made on the server"}</Table.Td>
      <Table.Td>{formatInstant(token.created_at)}</Table.Td>
      <Table.Td>{end ?? "Never"}</Table.Td>
      <Table.Td>{used ? formatInstant(used) : "No use noted"}</Table.Td>
      <Table.Td ta="right" w={130}>
        <Button
          variant={asked ? "filled" : "default"}
          color="red.9"
          size="compact-xs"
          loading={revoke.isPending}
          onBlur={() => ask(false)}
          onClick={() => (asked ? revoke.mutate() : ask(true))}
        >
          {asked ? "Revoke for good" : "Revoke"}
        </Button>
      </Table.Td>
    </Table.Tr>
  );
}
