import {
  Badge,
  Button,
  Group,
  Kbd,
  Modal,
  NativeSelect,
  Table,
  Text,
  Textarea,
  TextInput,
} from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { useMutation } from "@tanstack/react-query";
import { api, type Schemas, unwrap } from "../../api/client";
import { queryClient } from "../../api/queryClient";
import { ConfirmDialog } from "../../shell/ConfirmDialog";
import { Form } from "../../shell/Form";
import { Headings } from "../../shell/Headings";
import { Page } from "../../shell/Page";
import { Loaded } from "../../shell/states";
import { ClassTag } from "./ClassTag";
import { classTitle, type LabelClass, useAllClasses } from "./classes";

export default function ClassesPage() {
  const classes = useAllClasses();
  const [adding, dialog] = useDisclosure();
  const modelClasses = [...new Set(classes.data?.map((row) => row.counts_as))];
  async function add(field: (name: string) => string) {
    const body = {
      name: field("name").trim(),
      counts_as: field("counts_as") || null,
      definition: field("definition"),
    };
    await unwrap(api.POST("/api/classes", { body }));
    await classes.refetch();
    dialog.close();
  }
  return (
    <Page
      title="Classes"
      lead="What a rater can choose. Add one if your site tells more patterns apart. An added class can be renamed or retired, and its votes stay."
      actions={<Button onClick={dialog.open}>Add class</Button>}
    >
      <Loaded query={classes}>
        {(rows) => (
          <Table>
            <Headings names={["Key", "Class", "For the model", "Definition"]} actions />
            <Table.Tbody>
              {rows.map((row) => (
                <ClassRow key={row.id} row={row} />
              ))}
            </Table.Tbody>
          </Table>
        )}
      </Loaded>
      <Modal opened={adding} onClose={dialog.close} title="Add class">
        <Form action="Add" onSubmit={add}>
          <NameInput description="Such as BIPD." />
          <NativeSelect
            name="counts_as"
            label="For the model, it counts as"
            defaultValue="other"
            data={[
              ...modelClasses.map((value) => ({ value, label: classTitle(value) })),
              { value: "", label: "A class of its own" },
            ]}
          />
          <DefinitionInput />
        </Form>
      </Modal>
    </Page>
  );
}

function NameInput(props: { description: string; defaultValue?: string }) {
  return (
    <TextInput
      name="name"
      label="Name"
      maxLength={24}
      required
      withAsterisk={false}
      data-autofocus
      {...props}
    />
  );
}

function DefinitionInput(props: { defaultValue?: string }) {
  return (
    <Textarea
      name="definition"
      label="Definition"
      description="Raters see it when they press ?"
      rows={3}
      {...props}
    />
  );
}

function ClassRow({ row }: { row: LabelClass }) {
  return (
    <Table.Tr>
      <Table.Td>{row.key && !row.retired && <Kbd>{row.key}</Kbd>}</Table.Td>
      <Table.Td miw={190}>
        <Group gap="xs">
          <ClassTag name={row.name} />
          {row.retired && (
            <Badge variant="light" color="gray">
              retired
            </Badge>
          )}
        </Group>
        {row.former_names.length > 0 && (
          <Text size="xs" c="dimmed">
            Formerly {row.former_names.join(", ")}
          </Text>
        )}
      </Table.Td>
      <Table.Td w={130}>{classTitle(row.counts_as)}</Table.Td>
      <Table.Td>{row.definition}</Table.Td>
      <Table.Td>{row.added && <Changes row={row} />}</Table.Td>
    </Table.Tr>
  );
}

function Changes({ row }: { row: LabelClass }) {
  const [editing, editor] = useDisclosure();
  const [retiring, question] = useDisclosure();
  async function change(body: Schemas["ClassChange"]) {
    await unwrap(
      api.PATCH("/api/classes/{class_id}", { params: { path: { class_id: row.id } }, body }),
    );
    await queryClient.invalidateQueries();
  }
  const bringBack = useMutation({ mutationFn: () => change({ retired: false }) });
  async function edit(field: (name: string) => string) {
    await change({ name: field("name").trim(), definition: field("definition") });
    editor.close();
  }
  return (
    <Group gap="xs" justify="flex-end" wrap="nowrap">
      <Button variant="default" size="compact-xs" flex="none" onClick={editor.open}>
        Edit
      </Button>
      <Button
        variant="default"
        size="compact-xs"
        w={84}
        flex="none"
        onClick={row.retired ? () => bringBack.mutate() : question.open}
      >
        {row.retired ? "Bring back" : "Retire"}
      </Button>
      <Modal opened={editing} onClose={editor.close} title={`Edit ${row.name}`}>
        <Form action="Save" onSubmit={edit}>
          <NameInput
            defaultValue={row.name}
            description="Its votes take the new name. Tables and scripts may go on using the old one."
          />
          <DefinitionInput defaultValue={row.definition} />
        </Form>
      </Modal>
      {retiring && (
        <ConfirmDialog
          question={`Retire ${row.name}?`}
          action="Retire"
          onConfirm={() => change({ retired: true })}
          onClose={question.close}
        >
          Raters are no longer offered it. Its votes stay, and count as before. You can bring it
          back.
        </ConfirmDialog>
      )}
    </Group>
  );
}
