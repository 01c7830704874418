import { Alert, Button, Group, Modal } from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { useMutation, useQueryClient } from "@tanstack/react-query";
import { useParams, useSearchParams } from "react-router";
import { api, unwrap } from "../../api/client";
import { Page } from "../../shell/Page";
import { Empty, Failure, Loaded } from "../../shell/states";
import { JobProgress } from "../jobs/JobProgress";
import { useHasAllSites } from "../session/session";
import { Comparison } from "./Comparison";
import { ImportModelForm, ImportOutcome, type Uploader } from "./ImportModel";
import { ModelFigures } from "./ModelFigures";
import { ModelTable } from "./ModelTable";
import { useModels } from "./models";
import { TrainForm } from "./TrainForm";

export default function ModelsPage({ upload }: { upload: Uploader }) {
  const { modelId } = useParams();
  const [search, setSearch] = useSearchParams();
  const [training, form] = useDisclosure();
  const [importing, importForm] = useDisclosure();
  const client = useQueryClient();
  const hasAllSites = useHasAllSites();
  const models = useModels();
  const jobId = Number(search.get("job"));
  const follow = (id: number) => setSearch({ job: String(id) });
  const use = useMutation({
    meta: { inline: true },
    mutationFn: (model_id: number) =>
      unwrap(api.POST("/api/models/{model_id}/use", { params: { path: { model_id } } })),
    onSuccess: (job) => {
      follow(job.id);
      return client.invalidateQueries({ queryKey: ["models"] });
    },
  });
  return (
    <Page
      title="Models"
      lead="The current model colours the map and chooses the items of rounds. A new one replaces it unless it is worse on the validation patients."
      actions={
        hasAllSites && (
          <Group gap="xs" wrap="nowrap">
            <Button variant="default" onClick={importForm.open}>
              Import a model
            </Button>
            <Button onClick={form.open}>Train a model</Button>
          </Group>
        )
      }
    >
      <Modal opened={training} onClose={form.close} title="Train a model">
        <TrainForm
          onStarted={(id) => {
            form.close();
            follow(id);
          }}
        />
      </Modal>
      <Modal
        opened={importing}
        onClose={importForm.close}
        title="Import a model"
        size="lg"
        closeOnClickOutside={false}
      >
        <ImportModelForm
          upload={upload}
          onStarted={(id) => {
            importForm.close();
            follow(id);
          }}
        />
      </Modal>
      {jobId > 0 && <JobProgress key={jobId} jobId={jobId} />}
      {jobId > 0 && <ImportOutcome jobId={jobId} />}
      <Failure error={use.error} />
      <Loaded query={models}>
        {(all) => {
          if (all.length === 0)
            return <Empty>No models yet. Import recordings and label some, then train one.</Empty>;
          const shown = modelId ? all.find(({ id }) => String(id) === modelId) : all[0];
          return (
            <>
              {all.some((model) => model.current && model.seen_erased_patient) && (
                <Alert
                  color="orange"
                  title="The current model learned from a patient who has been erased"
                >
                  So will any model that starts from it. To be rid of that, train one that starts
                  from day zero or from scratch, and make it current.
                </Alert>
              )}
              <ModelTable
                models={all}
                shownId={shown?.id}
                onUse={hasAllSites ? use.mutate : undefined}
              />
              <Comparison onStarted={follow} />
              {!hasAllSites ? (
                <Empty>
                  Models are shared by all sites, so only those who have every site train them and
                  see their own figures. Compare scores them on your patients.
                </Empty>
              ) : shown ? (
                <ModelFigures model={shown} />
              ) : (
                <Empty>There is no model {modelId}. Choose one in the table.</Empty>
              )}
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}
