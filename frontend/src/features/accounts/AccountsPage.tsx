import { Alert, Badge, Button, Group, Modal, NativeSelect, Table, TextInput } from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { notifications } from "@mantine/notifications";
import { useMutation, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { queryClient } from "../../api/queryClient";
import { ConfirmDialog } from "../../shell/ConfirmDialog";
import { Form } from "../../shell/Form";
import { formatInstant } from "../../shell/format";
import { Headings } from "../../shell/Headings";
import { Page } from "../../shell/Page";
import { Empty, Loaded } from "../../shell/states";
import { NewPassword } from "../session/NewPassword";
import { ROLES, type Role, signInWays, useSession } from "../session/session";
import { type Sites, SitesCell, SitesInput } from "./Sites";
import { ImportedRaters, STANDINGS, type Standing, StandingSelect } from "./Standing";

const RIGHTS: Record<Role, string> = {
  clinician: "A clinician reads and labels. They cannot run rounds, train models or export.",
  ml: "ML staff label, run rounds, train models, and see and export everyone's labels and the EEG.",
  admin: "An admin may do everything, sees patients' names, and can erase patients.",
};

export default function AccountsPage() {
  const accounts = useQuery({
    queryKey: ["accounts"],
    queryFn: () => unwrap(api.GET("/api/accounts")),
  });
  const [adding, dialog] = useDisclosure();
  const [sites, setSites] = useState<Sites>(useSession().sites);
  async function add(field: (name: string) => string) {
    const body = {
      name: field("name").trim(),
      role: field("role") as Role,
      password: field("new"),
      sites,
      // Left alone, an account keeps the standing of any votes imported under its name.
      standing: field("standing") === "qualified" ? null : (field("standing") as Standing),
    };
    await unwrap(api.POST("/api/accounts", { body }));
    await queryClient.invalidateQueries();
    dialog.close();
  }
  return (
    <Page
      title="Accounts"
      lead="Clinicians read and label. ML staff also run rounds and train models. Admins also bring in recordings and manage accounts. A disabled account keeps its labels. Only qualified raters’ votes count."
      actions={signInWays().passwords && <Button onClick={dialog.open}>Add account</Button>}
    >
      <Loaded query={accounts}>
        {(rows) => (
          <>
            <Table highlightOnHover>
              <Headings names={["Name", "Role", "Sites", "Standing", "State", "Added"]} actions />
              <Table.Tbody>
                {rows.map((account) => (
                  <AccountRow key={account.id} account={account} />
                ))}
              </Table.Tbody>
            </Table>
            {rows.length === 1 && (
              <Empty>Yours is the only account. Add one for each clinician who will label.</Empty>
            )}
          </>
        )}
      </Loaded>
      <ImportedRaters />
      <Modal opened={adding} onClose={dialog.close} title="Add account">
        <Form action="Add" onSubmit={add}>
          <TextInput
            name="name"
            label="Name"
            autoComplete="off"
            required
            withAsterisk={false}
            data-autofocus
          />
          <NativeSelect name="role" label="Role" data={ROLES} />
          <NativeSelect
            name="standing"
            label="Standing"
            description="A trainee’s votes count only once they are qualified."
            data={STANDINGS}
          />
          <SitesInput value={sites} onChange={setSites} />
          <NewPassword label="Password" />
        </Form>
      </Modal>
    </Page>
  );
}

function AccountRow({ account }: { account: Schemas["AccountOut"] }) {
  const [resetting, dialog] = useDisclosure();
  const [asked, ask] = useState<Role | "disable" | "revoke" | null>(null);
  const isOwn = useSession().id === account.id;
  const whose = isOwn ? "your own account" : account.name;
  const params = { path: { name: account.name } };
  const patch = (body: Schemas["AccountChange"]) =>
    unwrap(api.PATCH("/api/accounts/{name}", { params, body }));
  // The change may be to the admin's own role, so the session is read again too.
  const change = (body: Schemas["AccountChange"]) =>
    patch(body).then(() => queryClient.invalidateQueries());
  const enable = useMutation({ mutationFn: () => change({ disabled: false }) });
  async function revoke() {
    await unwrap(api.DELETE("/api/accounts/{name}/tokens", { params }));
    notifications.show({ message: `The tokens of ${account.name} are revoked.` });
  }
  async function reset(field: (name: string) => string) {
    await patch({ password: field("new") });
    notifications.show({ message: `${account.name} has a new password, and is signed out.` });
    dialog.close();
  }
  return (
    <Table.Tr>
      <Table.Td>
        {account.name}
        {account.single_sign_on && (
          <Badge variant="light" color="gray" ml="xs">
            single sign-on
          </Badge>
        )}
      </Table.Td>
      <Table.Td>
        <NativeSelect
          aria-label={`Role of ${account.name}`}
          size="xs"
          w={120}
          data={ROLES}
          value={account.role}
          disabled={!account.manageable}
          onChange={(event) => ask(event.target.value as Role)}
        />
      </Table.Td>
      <Table.Td>
        <SitesCell account={account} onSave={(sites) => change({ sites })} />
      </Table.Td>
      <Table.Td>
        <StandingSelect rater={account} disabled={!account.manageable} />
      </Table.Td>
      <Table.Td>
        <Badge variant="light" color={account.disabled ? "gray" : "green"}>
          {account.disabled ? "disabled" : "active"}
        </Badge>
      </Table.Td>
      <Table.Td>{formatInstant(account.created_at)}</Table.Td>
      <Table.Td>
        <Group gap="xs" justify="flex-end" display={account.manageable ? undefined : "none"}>
          {signInWays().passwords && !account.single_sign_on && (
            <Button variant="default" size="compact-xs" onClick={dialog.open}>
              Reset password
            </Button>
          )}
          <Button variant="default" size="compact-xs" onClick={() => ask("revoke")}>
            Revoke tokens
          </Button>
          <Button
            variant="default"
            size="compact-xs"
            w={64}
            onClick={() => (account.disabled ? enable.mutate() : ask("disable"))}
          >
            {account.disabled ? "Enable" : "Disable"}
          </Button>
        </Group>
        {asked === "revoke" && (
          <ConfirmDialog
            question={`Revoke the tokens of ${whose}?`}
            action="Revoke"
            onConfirm={revoke}
            onClose={() => ask(null)}
          >
            Scripts that use them stop working until they are given a new one.
          </ConfirmDialog>
        )}
        {asked === "disable" && (
          <ConfirmDialog
            question={`Disable ${whose}?`}
            action="Disable"
            onConfirm={() => change({ disabled: true })}
            onClose={() => ask(null)}
          >
            {isOwn && (
              <Alert color="red" p="sm">
                You will be signed out at once. Only another admin can let you back in.
              </Alert>
            )}
            Its sign-ins end and its tokens are revoked. Its labels stay.
          </ConfirmDialog>
        )}
        {asked && asked !== "revoke" && asked !== "disable" && (
          <ConfirmDialog
            question={`Change ${whose} from ${account.role} to ${asked}?`}
            action="Change role"
            onConfirm={() => change({ role: asked })}
            onClose={() => ask(null)}
          >
            {isOwn && (
              <Alert color="red" p="sm">
                You will lose this page at once. Only another admin can give you the role back.
              </Alert>
            )}
            {account.single_sign_on && (
              <Alert color="yellow" p="sm">
                Their groups at the provider set the role again when they next sign in.
              </Alert>
            )}
            {RIGHTS[asked]}
          </ConfirmDialog>
        )}
        <Modal opened={resetting} onClose={dialog.close} title={`New password for ${account.name}`}>
          <Form action="Set password" onSubmit={reset}>
            <NewPassword label="Password" />
          </Form>
        </Modal>
      </Table.Td>
    </Table.Tr>
  );
}
