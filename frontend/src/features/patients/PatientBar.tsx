import { Anchor, Button } from "@mantine/core";
import type { ReactNode } from "react";
import { Link } from "react-router";
import { formatCount, formatPercent } from "../../shell/format";
import { ExportMenu } from "../exports/ExportMenu";
import { EstimateButton } from "../rounds/EstimateButton";
import { BURDEN_HINT, formatHours, type PatientTimeline } from "./patients";

interface Props {
  timeline: PatientTimeline;
  /** The share that is read, if there is a newer one than the timeline's. */
  read?: number;
  children: ReactNode;
}

/** Who the patient is, their figures, and at the right whatever tools the page has. */
export function PatientBar({ timeline: { patient, files }, read = patient.read, children }: Props) {
  const { id, hours, seizures, burden } = patient;
  return (
    <div className="viewer-bar patient-bar">
      <b>{id}</b>
      <Anchor component={Link} to={`/recordings?patient=${id}`} size="xs" underline="always">
        {formatCount(files.length, "file")}
      </Anchor>
      <span title="Overlaps count once, and gaps and flat signal not at all">
        {formatHours(hours)} h, {formatPercent(read)} read
      </span>
      {seizures !== null && (
        <span title={BURDEN_HINT}>
          Model: {formatCount(seizures, "seizure")}, burden {formatPercent(burden)}
        </span>
      )}
      {files.some(({ dated }) => !dated) && files.length > 1 && (
        <span>Files with no date are shown last, in a made-up order</span>
      )}
      {files.some((file) => !file.has_trends) && <span>Some trends are not computed yet</span>}
      <span style={{ flex: 1 }} />
      {children}
      <EstimateButton patient={id} />
      <Button component={Link} to={`/labels?patient=${id}`} variant="default" size="compact-xs">
        Labels
      </Button>
      <ExportMenu filters={{ patient: id }} withData size="compact-xs" />
    </div>
  );
}
