import { Button, Checkbox, Modal, Stack, TagsInput, Text } from "@mantine/core";
import { useState } from "react";
import type { Schemas } from "../../api/client";
import { Form } from "../../shell/Form";
import { useSiteNames } from "../cohorts/cohorts";
import { useSession } from "../session/session";

/** Null stands for all. */
export type Sites = string[] | null;

export function SitesInput({ value, onChange }: { value: Sites; onChange(sites: Sites): void }) {
  const own = useSession().sites;
  const known = useSiteNames();
  return (
    <Stack gap="xs">
      {own === null && (
        <Checkbox
          label="All sites"
          description="With any that are added later, and patients who have none."
          checked={value === null}
          onChange={(event) => onChange(event.currentTarget.checked ? null : [])}
        />
      )}
      {value && (
        <TagsInput
          label="Sites"
          description="Other sites’ patients do not exist for this account."
          data={own ?? known}
          splitChars={[]}
          value={value}
          onChange={onChange}
        />
      )}
    </Stack>
  );
}

interface Props {
  account: Schemas["AccountOut"];
  onSave(sites: Sites): Promise<unknown>;
}

export function SitesCell({
  account: { id, name, sites, manageable, single_sign_on },
  onSave,
}: Props) {
  const [draft, setDraft] = useState<Sites>();
  const isOwn = useSession().id === id;
  const text = sites === null ? "All" : sites.join(", ") || "None";
  if (!manageable) return <Text size="sm">{sites ? `${text}, and others` : text}</Text>;
  const close = () => setDraft(undefined);
  return (
    <>
      <Button
        variant="default"
        size="compact-xs"
        maw={200}
        title={text}
        aria-label={`Sites of ${name}: ${text}`}
        onClick={() => setDraft(sites)}
      >
        {text}
      </Button>
      {draft !== undefined && (
        <Modal opened onClose={close} title={`Sites of ${name}`}>
          <Form action="Save" onSubmit={() => onSave(draft).then(close)}>
            <SitesInput value={draft} onChange={setDraft} />
            {single_sign_on && (
              <Text size="sm" c="dimmed">
                If the provider’s groups give sites, they set them again at the next sign-in.
              </Text>
            )}
            <Text size="sm" c={isOwn ? "red.9" : "dimmed"}>
              {isOwn
                ? "Only another admin can give you back a site that you give up."
                : "The change holds at once. Their labels stay."}
            </Text>
          </Form>
        </Modal>
      )}
    </>
  );
}
