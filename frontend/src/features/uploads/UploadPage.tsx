import { Text } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { useSearchParams } from "react-router";
import { Page } from "../../shell/Page";
import { Loaded } from "../../shell/states";
import { DropArea } from "./DropArea";
import { ImportChoices } from "./ImportChoices";
import { ImportResult } from "./ImportResult";
import { type Choices, choicesFrom, IN_ADDRESS } from "./imports";
import { Preview } from "./Preview";
import { uploadQueue, useUploads } from "./queue";

interface Props {
  choices: Choices;
  onChange: (changes: Partial<Choices>) => void;
  onStarted: (jobId: number) => void;
}

function Uploading({ choices, onChange, onStarted }: Props) {
  const synced = useQuery({ queryKey: ["uploads"], queryFn: () => uploadQueue.sync(), gcTime: 0 });
  const items = useUploads();
  return (
    <Loaded query={synced}>
      {() => (
        <>
          <DropArea roomy={items.length === 0} />
          <ImportChoices choices={choices} onChange={onChange} />
          {items.length > 0 ? (
            <Preview items={items} choices={choices} onStarted={onStarted} />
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
  const [choices, setChoices] = useState(() => choicesFrom(address));
  const jobId = Number(address.get("job")) || null;

  function remember(changes: Record<string, unknown>, replace: boolean) {
    const next = new URLSearchParams(location.search);
    for (const name of [...IN_ADDRESS, "job"].filter((known) => known in changes)) {
      if (changes[name]) next.set(name, String(changes[name]));
      else next.delete(name);
    }
    setAddress(next, { replace });
  }

  function change(changes: Partial<Choices>) {
    setChoices((before) => ({ ...before, ...changes }));
    remember(changes, true);
  }

  return (
    <Page title="Upload" lead="EDF, BDF, Parquet, CSV or TSV recordings, as files or folders.">
      {jobId ? (
        <ImportResult jobId={jobId} onBack={() => remember({ job: null }, false)} />
      ) : (
        <Uploading
          choices={choices}
          onChange={change}
          onStarted={(job) => remember({ job }, false)}
        />
      )}
    </Page>
  );
}
