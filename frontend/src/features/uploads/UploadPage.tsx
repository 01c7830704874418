import { Text } from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { useSearchParams } from "react-router";
import { Page } from "../../shell/Page";
import { Loaded } from "../../shell/states";
import { savePreferences, useSession } from "../session/session";
import { folderLevels } from "./choosing";
import { DropArea } from "./DropArea";
import { ImportChoices } from "./ImportChoices";
import { ImportResult } from "./ImportResult";
import { type Choices, type Habits, habitsFrom, NEW_BATCH } from "./imports";
import { Preview } from "./Preview";
import { uploadQueue, useUploads } from "./queue";

/** Shown for one batch, so the next starts with none of its choices. */
function Uploading({ onStarted }: { onStarted: (jobId: number) => void }) {
  const { preferences } = useSession();
  const [chosen, setChoices] = useState<Choices>({
    ...NEW_BATCH,
    ...habitsFrom(preferences.upload),
  });
  const remember = useMutation({
    mutationFn: (upload: Habits) => savePreferences({ upload }),
    scope: { id: "upload-habits" },
  });
  function change(changes: Partial<Choices>) {
    setChoices((before) => ({ ...before, ...changes }));
    if ("pseudonyms" in changes || "shift_dates" in changes || "no_notes" in changes)
      remember.mutate(habitsFrom({ ...chosen, ...changes }));
  }
  const clear = () => setChoices((before) => ({ ...NEW_BATCH, ...habitsFrom(before) }));
  const synced = useQuery({ queryKey: ["uploads"], queryFn: () => uploadQueue.sync(), gcTime: 0 });
  const items = useUploads();
  const levels = folderLevels(items.map((item) => item.name));
  // The files that had such a level may have been removed.
  const hasLevel = Number(chosen.patient_folder) <= levels.length;
  const choices = hasLevel ? chosen : { ...chosen, patient_folder: "" };
  return (
    <Loaded query={synced}>
      {() => (
        <>
          <DropArea roomy={items.length === 0} />
          <ImportChoices choices={choices} levels={levels} onChange={change} />
          {items.length > 0 ? (
            <Preview items={items} choices={choices} onStarted={onStarted} onEmptied={clear} />
          ) : (
            <Text size="sm" c="dimmed">
              A folder for each patient is the easiest layout. Nothing is imported until you have
              seen what would be made of each file.
            </Text>
          )}
        </>
      )}
    </Loaded>
  );
}

export default function UploadPage() {
  const [address, setAddress] = useSearchParams();
  const jobId = Number(address.get("job")) || null;
  return (
    <Page
      title="Upload"
      lead="Recordings in EDF, a vendor’s format or a table, as files or folders."
    >
      {jobId ? (
        <ImportResult jobId={jobId} onBack={() => setAddress({})} />
      ) : (
        <Uploading onStarted={(job) => setAddress({ job: String(job) })} />
      )}
    </Page>
  );
}
