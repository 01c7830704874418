import { Alert, Autocomplete, Group, Modal, Text, TextInput } from "@mantine/core";
import { useState } from "react";
import { api, unwrap } from "../../api/client";
import { queryClient } from "../../api/queryClient";
import { Form } from "../../shell/Form";
import { SITE, useAttributes } from "../cohorts/cohorts";
import type { Patient } from "./patients";

export function AttributesDialog({ patient, onClose }: { patient: Patient; onClose(): void }) {
  const known = useAttributes();
  const names = [
    ...new Set([SITE, ...known.map(({ name }) => name), ...Object.keys(patient.attributes)]),
  ];
  const own = new Map(Object.entries(patient.attributes));
  const [warnings, setWarnings] = useState<string[]>([]);
  async function save(field: (name: string) => string) {
    const entries = names.map((name) => [name, field(`of-${name}`)]);
    if (field("name") || field("value")) entries.push([field("name"), field("value")]);
    const send = (dry_run: boolean) =>
      unwrap(
        api.PATCH("/api/patients/{patient}/attributes", {
          params: { path: { patient: patient.id } },
          body: { attributes: Object.fromEntries(entries), dry_run },
        }),
      );
    const found = (await send(true)).warnings;
    if (found.some((warning) => !warnings.includes(warning))) return setWarnings(found);
    await send(false);
    await queryClient.invalidateQueries();
    onClose();
  }
  return (
    <Modal opened onClose={onClose} title={`Attributes of ${patient.id}`}>
      <Form action={warnings.length > 0 ? "Save anyway" : "Save"} onSubmit={save}>
        <Text size="sm" c="dimmed">
          Everyone who sees the patient sees these. Empty a field to clear it.
        </Text>
        {names.map((name) => (
          <Autocomplete
            key={name}
            name={`of-${name}`}
            label={name}
            defaultValue={own.get(name) ?? ""}
            data={known.find((each) => each.name === name)?.values.map(({ value }) => value)}
            limit={20}
            openOnFocus={false}
          />
        ))}
        <Group grow>
          <TextInput name="name" label="Another attribute" autoComplete="off" />
          <TextInput name="value" label="Its value" autoComplete="off" />
        </Group>
        {warnings.map((warning) => (
          <Alert key={warning} color="yellow" p="xs">
            {warning}
          </Alert>
        ))}
      </Form>
    </Modal>
  );
}
