import { Alert, Button, Group, Modal, Stack, Text } from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { IconAlertTriangle, IconCloudOff } from "@tabler/icons-react";
import { useEffect, useState } from "react";
import { formatCount } from "../../shell/format";
import { describe } from "./messages";
import type { Outbox } from "./Outbox";
import { useLabeler, useOutbox } from "./useLabeler";

// A label is usually saved within this time, and a badge that blinked at each key would distract.
const QUIET_MS = 700;
const MOST_LISTED = 20;

/** Sends the outbox while the reader is signed in, and shows on every page what is left in it. */
export function OutboxStatus() {
  const { outbox } = useLabeler();
  const { waiting, refused, trouble, fragile } = useOutbox();
  const [opened, dialog] = useDisclosure();
  const slow = useLasting(waiting.length > 0);
  useSending(outbox);

  const unsent = waiting.length > 0 && (slow || trouble !== null);
  const badge = { size: "compact-sm", variant: "light", onClick: dialog.open } as const;
  return (
    <>
      <Group role="status" gap={6} wrap="nowrap" flex="none">
        {unsent && (
          <Button {...badge} color="orange" leftSection={<IconCloudOff size={16} />}>
            {formatCount(waiting.length)} unsent
          </Button>
        )}
        {refused.length > 0 && (
          <Button {...badge} color="red" leftSection={<IconAlertTriangle size={16} />}>
            {formatCount(refused.length)} refused
          </Button>
        )}
      </Group>
      <Modal opened={opened} onClose={dialog.close} title="Not yet on the server" size="lg">
        <Stack gap="xs">
          {refused.map((entry) => (
            <Alert key={entry.key} color="red" title={describe(entry.message)} p="sm">
              <Text size="sm">{entry.refusal}</Text>
              <Group gap="xs" mt="xs">
                <Button size="xs" variant="default" onClick={() => outbox.retry(entry)}>
                  Send again
                </Button>
                <Button size="xs" variant="default" onClick={() => outbox.discard(entry)}>
                  Discard
                </Button>
              </Group>
            </Alert>
          ))}
          {waiting.length > 0 && (
            <Alert color="orange" p="sm">
              {trouble}{" "}
              {fragile
                ? "This browser would not store them: keep this tab open until they are sent."
                : "These are kept in this browser, and are sent as soon as the server answers."}
            </Alert>
          )}
          {waiting.slice(0, MOST_LISTED).map(({ key, message }) => (
            <Text key={key} size="sm">
              {describe(message)}
            </Text>
          ))}
          {waiting.length > MOST_LISTED && (
            <Text size="sm">and {formatCount(waiting.length - MOST_LISTED)} more</Text>
          )}
          {waiting.length + refused.length === 0 && <Text size="sm">Nothing is waiting.</Text>}
        </Stack>
      </Modal>
    </>
  );
}

function useLasting(condition: boolean): boolean {
  const [lasting, setLasting] = useState(false);
  useEffect(() => {
    if (!condition) return setLasting(false);
    const timer = setTimeout(() => setLasting(true), QUIET_MS);
    return () => clearTimeout(timer);
  }, [condition]);
  return lasting;
}

function useSending(outbox: Outbox): void {
  useEffect(() => {
    const listening = new AbortController();
    const options = { signal: listening.signal };
    window.addEventListener("online", outbox.wake, options);
    window.addEventListener("storage", (event) => outbox.notice(event), options);
    window.addEventListener(
      "beforeunload",
      (event) => outbox.state.fragile && event.preventDefault(),
      options,
    );
    outbox.start();
    return () => {
      listening.abort();
      outbox.stop();
    };
  }, [outbox]);
}
