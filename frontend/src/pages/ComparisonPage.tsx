import "../features/patients/patients.css";
import "../features/readings/readings.css";
import { Anchor } from "@mantine/core";
import { useDocumentTitle } from "@mantine/hooks";
import { useQuery } from "@tanstack/react-query";
import { useEffect, useMemo, useState } from "react";
import { Link, useParams } from "react-router";
import { api, unwrap } from "../api/client";
import { type PatientTimeline, patientPath, useTimeline } from "../features/patients/patients";
import { classRow } from "../features/patients/rows";
import { TimelineTools } from "../features/patients/TimelineTools";
import { TimelineView } from "../features/patients/TimelineView";
import { usePatientView } from "../features/patients/usePatientView";
import { Agreement, type Comparison, Differences } from "../features/readings/Agreement";
import { AdjudicateButton } from "../features/readings/Assigning";
import { PageBand } from "../features/readings/PageBand";
import { READINGS_KEY } from "../features/readings/readings";
import { marksRow } from "../features/readings/rows";
import { useMay } from "../features/session/session";
import { FLAG } from "../features/viewer/colours";
import { parseKey } from "../features/viewer/time";
import { useViewer } from "../features/viewer/useViewer";
import { Screen } from "./Screen";
import { TRACKS } from "./tracks";
import { Waiting } from "./Waiting";

const KEY_HINTS = [
  ["Space, B", "The next difference, or the one before"],
  ["+ − W, wheel", "Zoom the timeline in, out, or to the whole patient"],
];
const LONGEST_ROW_NAME = 9;
const nothing = () => undefined;

export default function ComparisonPage() {
  const { readingId, otherId } = useParams();
  const path = { reading_id: Number(readingId), other_id: Number(otherId) };
  const query = useQuery({
    queryKey: [...READINGS_KEY, "comparison", path],
    queryFn: () =>
      unwrap(api.GET("/api/readings/{reading_id}/comparison/{other_id}", { params: { path } })),
    gcTime: 0,
  });
  useDocumentTitle("Two readings · Smile");
  if (query.data) return <WithPatient key={`${readingId} ${otherId}`} comparison={query.data} />;
  return <Waiting title="Two readings" query={query} />;
}

function WithPatient({ comparison }: { comparison: Comparison }) {
  const query = useTimeline(comparison.readings[0]?.patient ?? "");
  return query.data ? (
    <Compared comparison={comparison} patient={query.data} />
  ) : (
    <Waiting title="Two readings" query={query} />
  );
}

function Compared({ comparison, patient }: { comparison: Comparison; patient: PatientTimeline }) {
  const { readings, episodes, differences, withheld } = comparison;
  const viewer = useViewer(TRACKS, { crossesGaps: true });
  const view = usePatientView(patient, viewer);
  const { clock } = view;
  const mayAssign = useMay("ml");
  const [at, setAt] = useState(0);
  const segment = differences[at]?.segment;
  useEffect(
    () => viewer.open(parseKey(segment ?? "") ?? clock.placeAt(0)),
    [viewer, clock, segment],
  );
  const rows = useMemo(() => {
    const inOrder = [...differences].sort((a, b) => a.start - b.start);
    const spans = {
      start: inOrder.map(({ start }) => start),
      stop: inOrder.map(({ stop }) => stop),
    };
    const own = readings.map(({ rater }, side) => ({
      ...classRow(rater, episodes[side] ?? null, { withheld }),
      name: rater.length > LONGEST_ROW_NAME ? `…${rater.slice(1 - LONGEST_ROW_NAME)}` : rater,
      heightPx: 18,
    }));
    return [...view.rows, ...own, marksRow("Differ", [[spans, FLAG, "The readings differ"]])];
  }, [view.rows, readings, episodes, differences, withheld]);
  const { id } = patient.patient;
  return (
    <Screen
      viewer={viewer}
      title={`Two readings of ${id}`}
      locked="differences are settled in an adjudicate round"
      above={
        <>
          <div className="viewer-bar patient-bar">
            <Anchor component={Link} to={patientPath(id)}>
              <b>{id}</b>
            </Anchor>
            <span>Read by {readings.map(({ rater }) => rater).join(", and below by ")}</span>
            <span style={{ flex: 1 }} />
            <TimelineTools view={view} />
            {mayAssign && differences.length > 0 && (
              <AdjudicateButton
                readings={readings.map((each) => each.id)}
                count={differences.length}
              />
            )}
          </div>
          <TimelineView
            timeline={view.timeline}
            clock={clock}
            rows={rows}
            onChoose={view.goToTime}
          />
        </>
      }
      corner={
        <>
          <Agreement comparison={comparison} />
          <Differences comparison={comparison} view={view} at={at} onGo={setAt} />
        </>
      }
      overlay={<PageBand viewer={viewer} clock={clock} timelines={episodes} />}
      keys={view.keys}
      keyHints={KEY_HINTS}
      onLabel={nothing}
      onStep={nothing}
    />
  );
}
