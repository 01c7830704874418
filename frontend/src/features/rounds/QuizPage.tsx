import { Alert } from "@mantine/core";
import type { ReactNode } from "react";
import { api, unwrap } from "../../api/client";
import { formatCount, formatInstant } from "../../shell/format";
import { Page } from "../../shell/Page";
import { DeleteButton } from "./Closing";
import { Confirm } from "./Confirm";
import { QuizResults } from "./QuizResults";
import { inRound, type Round } from "./rounds";
import { StageBadge } from "./StageBadge";

/** A practice round or an exam, for those who run it. */
export function QuizPage({ round, actions }: { round: Round; actions?: ReactNode }) {
  return (
    <Page
      title={`Round ${round.id}`}
      lead={`${round.kind} · ${formatCount(round.items, "item")} from training patients · started ${formatInstant(round.created_at)}`}
      actions={
        <>
          <StageBadge stage={round.stage} />
          {actions}
          <DeleteButton round={round} />
          {round.stage === "open" && (
            <Confirm
              action="Close the round"
              question={`Close round ${round.id}?`}
              onConfirm={() => unwrap(api.POST("/api/rounds/{round_id}/close", inRound(round.id)))}
            >
              It ends for every rater, and cannot be reopened.
              {round.kind === "exam" && " Items that have no answer count as wrong."} No label or
              model changes.
            </Confirm>
          )}
        </>
      }
    >
      {round.notes.length > 0 && (
        <Alert color="yellow" variant="light" p="sm">
          {round.notes.join(" ")}
        </Alert>
      )}
      <QuizResults key={round.stage} roundId={round.id} />
    </Page>
  );
}
