import { Anchor } from "@mantine/core";
import { Link } from "react-router";

/** Opens a segment in the viewer. */
export function SegmentLink({ segment }: { segment: string }) {
  return (
    <Anchor component={Link} to={`/label?segment=${segment}`} inherit>
      {segment}
    </Anchor>
  );
}
