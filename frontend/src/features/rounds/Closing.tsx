import { Button, Checkbox } from "@mantine/core";
import { useMutation, useQueryClient } from "@tanstack/react-query";
import { useState } from "react";
import { useNavigate, useSearchParams } from "react-router";
import { api, unwrap } from "../../api/client";
import { formatCount } from "../../shell/format";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, useJobFamily } from "../jobs/jobs";
import { useHasAllSites } from "../session/session";
import { Confirm } from "./Confirm";
import {
  type Consensus,
  inRound,
  isAudit,
  type Round,
  totalProgress,
  useOpenPreview,
} from "./rounds";
import { Warnings } from "./Warnings";

export const METHODS: { value: Consensus; label: string }[] = [
  { value: "majority", label: "Majority" },
  { value: "dawid-skene", label: "Dawid-Skene" },
];

export function useConsensus(): [Consensus, (method: string) => void] {
  const [search, setSearch] = useSearchParams();
  const method = METHODS.find(({ value }) => value === search.get("consensus"));
  return [method?.value ?? "majority", (consensus) => setSearch({ consensus })];
}

export function CloseButton({ round }: { round: Round }) {
  const [consensus] = useConsensus();
  const hasAllSites = useHasAllSites();
  const [train, setTrain] = useState(hasAllSites && !isAudit(round) && round.kind !== "estimate");
  const preview = useOpenPreview(round, consensus).data;
  const { items, answered } = totalProgress(round);
  const body = { consensus, train };
  return (
    <Confirm
      action="Close the round"
      question={`Close round ${round.id}?`}
      variant="filled"
      onConfirm={() =>
        unwrap(api.POST("/api/rounds/{round_id}/close", { ...inRound(round.id), body }))
      }
    >
      <div>
        {answered < items &&
          `Of ${formatCount(items, "answer")} asked for, ${formatCount(items - answered)} have not come in. `}
        {isAudit(round) && "The model in use is scored on the audited segments. "}
        {preview &&
          `${formatCount(preview.figures.changed, "label")} changed, ${formatCount(preview.figures.new)} new and ${formatCount(preview.figures.spread)} spread${consensus === "majority" ? "" : " by Dawid-Skene"}. `}
        You can undo this.
      </div>
      {preview && <Warnings warnings={preview.figures.warnings} />}
      <Checkbox
        label="Fine-tune the model"
        disabled={!hasAllSites}
        checked={train}
        onChange={(event) => setTrain(event.currentTarget.checked)}
      />
    </Confirm>
  );
}

export function ReopenButton({ round }: { round: Round }) {
  return (
    <Confirm
      action="Undo the close"
      question={`Reopen round ${round.id}?`}
      onConfirm={() => unwrap(api.POST("/api/rounds/{round_id}/reopen", inRound(round.id)))}
    >
      Its spread labels are withdrawn, and if the model that it trained is current, the one before
      takes its place. Every vote stays, and clusters that were withdrawn stay withdrawn.
    </Confirm>
  );
}

/** Only for a round that nobody has answered. */
export function DeleteButton({ round }: { round: Round }) {
  const navigate = useNavigate();
  if (round.stage === "closing" || totalProgress(round).answered > 0) return null;
  async function remove() {
    await unwrap(api.DELETE("/api/rounds/{round_id}", inRound(round.id)));
    await navigate("/rounds");
  }
  return (
    <Confirm
      action="Delete the round"
      question={`Delete round ${round.id}?`}
      onConfirm={remove}
      removes
    >
      It has no votes. It leaves its raters' queues, and other rounds can ask its items.
    </Confirm>
  );
}

/** Shown unless the close, and all that follows from it, was done before the page opened. */
export function CloseProgress({ round, jobId }: { round: Round; jobId: number }) {
  const family = useJobFamily(jobId);
  const { report } = round;
  const [watched, setWatched] = useState(
    !report || report.pending || (!report.model && !report.notes.length),
  );
  const client = useQueryClient();
  const retry = useMutation({
    mutationFn: (id: number) =>
      unwrap(api.POST("/api/jobs/{job_id}/retry", { params: { path: { job_id: id } } })),
    onSuccess: () => client.invalidateQueries(),
  });
  if (!watched && family.data?.some((job) => job.state !== "done")) setWatched(true);
  const stopped = family.data?.find((job) => job.state !== "done" && !isUnfinished(job));
  if (!watched) return null;
  return (
    <>
      <JobProgress jobId={jobId} />
      {stopped && round.stage !== "open" && (
        <Button variant="default" w="fit-content" onClick={() => retry.mutate(stopped.id)}>
          Try again
        </Button>
      )}
    </>
  );
}
