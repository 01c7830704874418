import { Button, Kbd, Modal, NativeSelect, Table, Textarea, TextInput } from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { api, unwrap } from "../../api/client";
import { Form } from "../../shell/Form";
import { Headings } from "../../shell/Headings";
import { Page } from "../../shell/Page";
import { Loaded } from "../../shell/states";
import { ClassTag } from "./ClassTag";
import { classTitle, useClasses } from "./classes";

export default function ClassesPage() {
  const classes = useClasses();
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
      lead="What a rater can choose. Add one if your site tells more patterns apart. A class is never removed, since labels name it."
      actions={<Button onClick={dialog.open}>Add class</Button>}
    >
      <Loaded query={classes}>
        {(rows) => (
          <Table>
            <Headings names={["Key", "Class", "For the model", "Definition"]} />
            <Table.Tbody>
              {rows.map((row) => (
                <Table.Tr key={row.id}>
                  <Table.Td>{row.key && <Kbd>{row.key}</Kbd>}</Table.Td>
                  <Table.Td>
                    <ClassTag name={row.name} />
                  </Table.Td>
                  <Table.Td w={130}>{classTitle(row.counts_as)}</Table.Td>
                  <Table.Td>{row.definition}</Table.Td>
                </Table.Tr>
              ))}
            </Table.Tbody>
          </Table>
        )}
      </Loaded>
      <Modal opened={adding} onClose={dialog.close} title="Add class">
        <Form action="Add" onSubmit={add}>
          <TextInput
            name="name"
            label="Name"
            description="Such as BIPD."
            maxLength={24}
            required
            withAsterisk={false}
            data-autofocus
          />
          <NativeSelect
            name="counts_as"
            label="For the model, it counts as"
            defaultValue="other"
            data={[
              ...modelClasses.map((value) => ({ value, label: classTitle(value) })),
              { value: "", label: "A class of its own" },
            ]}
          />
          <Textarea
            name="definition"
            label="Definition"
            description="Raters see it when they press ?"
            rows={3}
          />
        </Form>
      </Modal>
    </Page>
  );
}
