import { Alert, Anchor, ScrollArea } from "@mantine/core";
import { Link } from "react-router";
import type { Schemas } from "../../api/client";
import { formatCount } from "../../shell/format";
import { classTitle } from "../classes/classes";

interface Props {
  warnings: string[];
  overruled?: Schemas["OverruledPanel"][];
}

/** Where a close does what its figures would not lead one to expect. */
export function Warnings({ warnings, overruled = [] }: Props) {
  if (warnings.length === 0) return null;
  return (
    <Alert color="yellow" variant="light" p="sm" role="note" aria-label="Warnings">
      {warnings.join(" ")}
      <ScrollArea.Autosize mah={110}>
        {overruled.map(({ segment, label, votes, panel_label, panel_votes }) => (
          <div key={segment}>
            <Anchor component={Link} to={`/label?segment=${segment}`} size="sm" underline="always">
              {segment}
            </Anchor>
            : {classTitle(label)} by {formatCount(votes, "vote")} overrules{" "}
            {classTitle(panel_label)} by a panel of {formatCount(panel_votes)}
          </div>
        ))}
      </ScrollArea.Autosize>
    </Alert>
  );
}
