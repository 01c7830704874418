import "../features/patients/patients.css";
import { useDocumentTitle } from "@mantine/hooks";
import { useMemo, useState } from "react";
import { useNavigate, useParams, useSearchParams } from "react-router";
import { useLabeler } from "../features/labeling/useLabeler";
import { EpisodePanel } from "../features/patients/EpisodePanel";
import { PatientBar } from "../features/patients/PatientBar";
import {
  type PatientLabels,
  type PatientTimeline,
  patientOf,
  patientPath,
  usePatientLabels,
  useTimeline,
} from "../features/patients/patients";
import { classRow } from "../features/patients/rows";
import { TimelineTools } from "../features/patients/TimelineTools";
import { TimelineView } from "../features/patients/TimelineView";
import { usePatientView } from "../features/patients/usePatientView";
import { ReadButton } from "../features/readings/Assigning";
import { parseKey, SEGMENT_S, segmentKey } from "../features/viewer/time";
import { useViewer } from "../features/viewer/useViewer";
import { Failure } from "../shell/states";
import { freeLabeling, useAddress } from "./freeLabeling";
import { Screen } from "./Screen";
import { TRACKS } from "./tracks";
import { Waiting } from "./Waiting";

const KEY_HINTS = [
  ["E, N, U", "The next episode, seizure or unread time; with Shift, the one before"],
  ["+ − W, wheel", "Zoom the timeline in, out, or to the whole patient"],
  ["Click, drag", "On the timeline: open the EEG there, or pan"],
  ["Space", "Skip to the next stretch"],
  ["S", "Label one segment, or its whole stretch"],
  ["I, O", "Start or end an interval here, to label at once; Esc lets it go"],
  ["Shift+click, drag", "Set an edge of the interval, or both"],
  ["Home, End", "The start or the end of the patient's time"],
];

export default function PatientPage() {
  const { patient = "" } = useParams();
  const timeline = useTimeline(patient);
  const labels = usePatientLabels(patient);
  if (timeline.data) {
    const failure = <Failure error={labels.error} retry={labels.refetch} />;
    return (
      <Patient key={patient} timeline={timeline.data} labels={labels.data} failure={failure} />
    );
  }
  return <Waiting title="Patient" query={timeline} />;
}

interface Props {
  timeline: PatientTimeline;
  labels: PatientLabels | undefined;
  failure: React.ReactNode;
}

function Patient({ timeline, labels, failure }: Props) {
  const viewer = useViewer(TRACKS, { crossesGaps: true });
  const view = usePatientView(timeline, viewer);
  const navigate = useNavigate();
  // An undo may lead to a label on somebody else, whose EEG belongs under their own timeline.
  const labeling = freeLabeling(viewer, useLabeler(), (place, how) => {
    const other = `${patientPath(patientOf(place.recording))}?segment=${segmentKey(place.recording, place.index)}`;
    if (view.clock.positionOf(place) === null) void navigate(other);
    else viewer.open(place, how);
  });
  const { episodes, withheld, patient, valid } = timeline;
  useDocumentTitle("Patient · Smile");

  // A segment of anybody else must not be shown under this patient's timeline.
  const asked = parseKey(useSearchParams()[0].get("segment") ?? "");
  const firstPage = (valid.start[0] ?? 0) + Math.floor(viewer.state.settings.pageS / 2 / SEGMENT_S);
  const place =
    asked && view.clock.positionOf(asked) !== null ? asked : view.clock.placeAt(firstPage);
  // The first page's EEG is then on its way while the rest of the screen is built.
  useState(() => viewer.expect(place, true));
  useAddress(viewer, segmentKey(place.recording, place.index), asked !== null);

  const rows = useMemo(
    () => [
      ...view.rows,
      classRow("Model", episodes, { withheld }),
      classRow("Labels", labels?.episodes ?? null, { withheld, tied: labels?.tied }),
      ...(labels?.own.label.length ? [classRow("Yours", labels.own)] : []),
    ],
    [view.rows, episodes, withheld, labels],
  );

  return (
    <Screen
      {...labeling}
      viewer={viewer}
      title={`Patient ${patient.id}`}
      above={
        <>
          <PatientBar timeline={timeline} read={labels?.read}>
            <TimelineTools view={view} />
            <ReadButton patient={patient.id} />
          </PatientBar>
          <TimelineView
            timeline={view.timeline}
            clock={view.clock}
            rows={rows}
            onChoose={view.goToTime}
            gripInterval={view.gripInterval}
          />
        </>
      }
      corner={
        <>
          {failure}
          <EpisodePanel viewer={viewer} view={view} timeline={timeline} labels={labels} />
        </>
      }
      keys={{ ...labeling.keys, ...view.keys }}
      keyHints={KEY_HINTS}
    />
  );
}
