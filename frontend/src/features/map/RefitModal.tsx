import { Button, Group, Modal, Stack, Text } from "@mantine/core";
import { useMutation } from "@tanstack/react-query";
import { api, unwrap } from "../../api/client";
import { JobProgress } from "../jobs/JobProgress";

export function RefitModal({ onClose }: { onClose(): void }) {
  const refit = useMutation({ mutationFn: () => unwrap(api.POST("/api/map/refit")) });
  return (
    <Modal opened title="Refit the map" size="lg" onClose={onClose}>
      <Stack gap="sm">
        <Text size="sm">
          The map is laid out afresh on the current model's features. Every point moves, for
          everyone. Labels and rounds stay as they are.
        </Text>
        {refit.data && <JobProgress jobId={refit.data.id} />}
        <Group justify="flex-end" gap="xs">
          <Button variant="default" onClick={onClose}>
            {refit.data ? "Back to the map" : "Cancel"}
          </Button>
          {!refit.data && (
            <Button loading={refit.isPending} onClick={() => refit.mutate()}>
              Refit
            </Button>
          )}
        </Group>
      </Stack>
    </Modal>
  );
}
