import { Alert, FileInput, List, ScrollArea, Text } from "@mantine/core";
import { useMutation } from "@tanstack/react-query";
import { api, unwrap } from "../../api/client";
import { formatCount } from "../../shell/format";
import { Failure } from "../../shell/states";
import { uploadFile } from "../uploads/uploadFile";

const SHOWN_REFUSALS = 200;

/** Reads a table of keys on the server, and shows the rows that cannot be used. */
export function ListInput({ onRead }: { onRead: (segments: string[] | null) => void }) {
  const read = useMutation({
    mutationFn: async (file: File) =>
      unwrap(api.POST("/api/rounds/lists", { body: { upload: await uploadFile(file) } })),
    meta: { inline: true },
  });
  const choose = (file: File | null) => {
    onRead(null);
    if (file) read.mutate(file, { onSuccess: (list) => onRead(list.segments) });
    else read.reset();
  };
  const { segments = [], refused = [], warnings = [] } = read.data ?? {};
  const faults = [...warnings, ...refused.map(({ line, reason }) => `Line ${line}: ${reason}`)];
  return (
    <>
      <FileInput
        label="Table of segments"
        description="CSV, TSV, xlsx or Parquet, with a column of keys named segment."
        placeholder="Choose a file"
        onChange={choose}
      />
      <Failure error={read.error} />
      <Text size="sm" role="status">
        {read.isPending && "Reading…"}
        {read.data && `${formatCount(segments.length, "segment")} found.`}
        {refused.length > 0 && ` ${formatCount(refused.length, "row")} will be left out.`}
      </Text>
      {faults.length > 0 && (
        <Alert color="yellow" variant="light" p="xs">
          <ScrollArea.Autosize mah={100} viewportProps={{ tabIndex: 0 }}>
            <List size="xs">
              {faults.slice(0, SHOWN_REFUSALS).map((fault) => (
                <List.Item key={fault}>{fault}</List.Item>
              ))}
            </List>
          </ScrollArea.Autosize>
        </Alert>
      )}
    </>
  );
}
