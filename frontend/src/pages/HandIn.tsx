import { useQueryClient } from "@tanstack/react-query";
import { api, unwrap } from "../api/client";
import { Confirm } from "../features/rounds/Confirm";
import { inRound } from "../features/rounds/rounds";
import { formatCount } from "../shell/format";

/** Ends the reader's exam. */
export function HandIn({ round, unanswered }: { round: number; unanswered: number }) {
  const client = useQueryClient();
  async function handIn() {
    await unwrap(api.POST("/api/rounds/{round_id}/hand-in", inRound(round)));
    await client.invalidateQueries({ queryKey: ["labeling"] });
  }
  return (
    <Confirm action="Hand in" question="Hand in your exam?" variant="filled" onConfirm={handIn}>
      You will see your result, and can no longer change an answer.
      {unanswered > 0 && ` ${formatCount(unanswered, "item")} without one will count as wrong.`}
    </Confirm>
  );
}
