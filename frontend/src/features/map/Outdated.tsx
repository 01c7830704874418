import { Anchor } from "@mantine/core";
import { Link } from "react-router";
import { useMay } from "../session/session";
import type { MapSummary } from "./queries";

/** Says so while the map lags behind the current model or the recordings. */
export function Outdated({ summary }: { summary: MapSummary }) {
  const mayRetry = useMay("ml");
  const { coloured_by, colours_outdated, stopped_job, updating } = summary;
  if (!colours_outdated && stopped_job === null) return null;
  return (
    <p role="status">
      {colours_outdated
        ? `The colours are from model ${coloured_by}, which is no longer current. `
        : "The map may lack recordings, or show an earlier model. "}
      {updating && "The map is being updated."}
      {stopped_job !== null && "The update did not finish. "}
      {stopped_job !== null &&
        (mayRetry ? (
          <Anchor component={Link} to="/jobs" inherit underline="always">
            Retry job {stopped_job}
          </Anchor>
        ) : (
          "Tell ML staff."
        ))}
    </p>
  );
}
