import "../features/patients/patients.css";
import "../features/readings/readings.css";
import { Anchor, Button, Text } from "@mantine/core";
import { useDisclosure, useDocumentTitle, useWindowEvent } from "@mantine/hooks";
import { useMutation } from "@tanstack/react-query";
import { type ReactNode, useMemo, useRef } from "react";
import { Link, useParams } from "react-router";
import { api, unwrap } from "../api/client";
import type { ScreenHandle } from "../features/labeling/reading";
import {
  type PatientTimeline,
  patientPath,
  usePatientLabels,
  useTimeline,
} from "../features/patients/patients";
import { classRow } from "../features/patients/rows";
import { TimelineTools } from "../features/patients/TimelineTools";
import { TimelineView } from "../features/patients/TimelineView";
import { type PatientView, usePatientView } from "../features/patients/usePatientView";
import { PageBand } from "../features/readings/PageBand";
import { Episodes, Steps } from "../features/readings/ReadingPanel";
import {
  inReading,
  type Reading,
  type ReadingTimeline,
  useReading,
  useReadingTimeline,
  useRefresh,
} from "../features/readings/readings";
import { readingRows } from "../features/readings/rows";
import { Ended, SignDialog } from "../features/readings/Signing";
import { useReader } from "../features/readings/useReader";
import { segmentAt } from "../features/viewer/time";
import { useGivingWay, useViewer } from "../features/viewer/useViewer";
import type { Viewer } from "../features/viewer/Viewer";
import { formatDuration } from "../shell/format";
import { Page } from "../shell/Page";
import { Empty } from "../shell/states";
import { Screen } from "./Screen";
import { TRACKS } from "./tracks";
import { Waiting } from "./Waiting";

const KEY_HINTS = [
  ["Enter", "Accept the chosen episode, and go on. A class changes it, and goes on"],
  ["Space, B", "Skip to the next window or place to check; go back"],
  ["[ ] or , .", "Go to the chosen episode’s onset, or its end"],
  ["I, O", "It starts, or ends, with the yellow 2 s. Or drag its edge on the EEG"],
  ["S, J, A", "Split it here; join it to the next; add an episode from here"],
  ["Esc", "Choose the episode at the yellow 2 s"],
  ["E, N", "The next episode or seizure in time; with Shift, the one before"],
  ["Q, U, Shift+Enter", "To the windows; to what is unchecked; to signing"],
  ["+ − W, wheel", "Zoom the timeline in, out, or to the whole patient"],
];

export default function ReadingPage() {
  const query = useReading(Number(useParams().readingId));
  useDocumentTitle("Reading · Smile");
  const reading = query.data;
  if (!reading) return <Waiting title="Reading" query={query} />;
  if (reading.stage === "preparing" || reading.stage === "unprepared")
    return <Preparing reading={reading} />;
  return <WithPatient key={reading.id} reading={reading} />;
}

function Preparing({ reading }: { reading: Reading }) {
  const refresh = useRefresh();
  const again = useMutation({
    mutationFn: () => unwrap(api.POST("/api/readings/{reading_id}/prepare", inReading(reading.id))),
    onSuccess: refresh,
  });
  const giveUp = useMutation({
    mutationFn: () => unwrap(api.POST("/api/readings/{reading_id}/give-up", inReading(reading.id))),
    onSuccess: refresh,
  });
  return (
    <Page title={`Reading of ${reading.patient}`}>
      <Empty>
        {reading.stage === "preparing" ? (
          <Text role="status">
            Smile is choosing this patient’s windows. The reading opens by itself.
          </Text>
        ) : (
          <>
            <Text role="alert">
              This reading is {!reading.round_open && "closed unsigned, and "}not prepared.{" "}
              {reading.error} Any answers of yours are kept.
            </Text>
            <Button mt="sm" loading={again.isPending} onClick={() => again.mutate()}>
              Prepare it again
            </Button>
            {reading.alone && reading.round_open && (
              <Button mt="sm" ml="sm" variant="subtle" onClick={() => giveUp.mutate()}>
                Give up this reading
              </Button>
            )}
          </>
        )}
      </Empty>
    </Page>
  );
}

function WithPatient({ reading }: { reading: Reading }) {
  const query = useTimeline(reading.patient);
  return query.data ? (
    <WithTimeline reading={reading} patient={query.data} />
  ) : (
    <Waiting title="Reading" query={query} />
  );
}

function WithTimeline({ reading, patient }: { reading: Reading; patient: PatientTimeline }) {
  const viewer = useViewer(TRACKS, { crossesGaps: true });
  const view = usePatientView(patient, viewer);
  const query = useReadingTimeline(reading, view.clock);
  useGivingWay(viewer, query.timeline !== undefined && query.isBehind);
  if (!query.timeline) return <Waiting title="Reading" query={query} />;
  const state = (
    <span role="status" aria-label="Timeline" data-filled={!query.isBehind}>
      {query.error && `The timeline is not refilled. ${query.error.message}`}
    </span>
  );
  return <ReadingScreen {...{ patient, viewer, view, state }} timeline={query.timeline} />;
}

interface Props {
  patient: PatientTimeline;
  timeline: ReadingTimeline;
  viewer: Viewer;
  view: PatientView;
  state: ReactNode;
}

function ReadingScreen({ patient: { patient }, timeline, viewer, view, state }: Props) {
  const { reading } = timeline;
  const { clock } = view;
  const screen = useRef<ScreenHandle>(null);
  const reader = useReader(timeline, viewer, view, screen);
  const [isSigning, signing] = useDisclosure(false, { onOpen: () => screen.current?.settle() });
  const isOpen = reading.stage === "open";
  const labels = usePatientLabels(patient.id, !reading.blind).data;
  const rows = useMemo(
    () => [
      ...view.rows,
      ...(labels ? [classRow("Labels", labels.episodes, labels)] : []),
      ...readingRows(timeline),
    ],
    [view.rows, labels, timeline],
  );
  // Enter accepts an episode, so a button must not keep the focus from a click.
  useWindowEvent("click", ({ detail, target }) => {
    const button = (target as Element).closest?.<HTMLElement>(
      ".labeling button:not([aria-haspopup])",
    );
    if (detail > 0) button?.blur();
  });
  function enter(event: KeyboardEvent): void {
    const focused = (event.target as Element).closest?.<HTMLElement>("button, a");
    if (focused) focused.click();
    else if (isOpen && reader.spot.kind !== "window") reader.acts.accept(event);
  }

  return (
    <Screen
      ref={screen}
      viewer={viewer}
      title={`Reading of ${patient.id}`}
      round={reading.round}
      blind={reading.model === null}
      asked={isOpen ? reading.descriptors : []}
      locked={isOpen ? undefined : "reopen the reading to change it"}
      above={
        <>
          <div className="viewer-bar patient-bar">
            <Anchor component={Link} to={patientPath(patient.id)}>
              <b>{patient.id}</b>
            </Anchor>
            <span>
              Your {reading.blind && "blind "}reading of {formatDuration(patient.hours * 3600)}
              {reading.model === null && ", without the model"}. {reading.notes.join(" ")}
            </span>
            {state}
            <span style={{ flex: 1 }} />
            <TimelineTools view={view} />
          </div>
          <TimelineView
            timeline={view.timeline}
            clock={clock}
            rows={rows}
            onChoose={(timeS) => reader.choose(segmentAt(timeS))}
          />
        </>
      }
      corner={
        <>
          {isOpen ? (
            <Steps {...{ timeline, clock, reader }} onSign={signing.open} />
          ) : (
            <Ended timeline={timeline} />
          )}
          <Episodes clock={clock} reader={reader} />
          {isSigning && (
            <SignDialog
              reading={reading}
              clock={clock}
              onLook={reader.choose}
              onClose={signing.close}
            />
          )}
        </>
      }
      overlay={
        // A window is asked with no class in sight, which would lead the answer.
        reader.spot.kind !== "window" && (
          <PageBand
            viewer={viewer}
            clock={clock}
            timelines={[timeline.episodes]}
            reader={isOpen ? reader : undefined}
          />
        )
      }
      keys={{
        ...view.keys,
        ...reader.keys,
        Enter: enter,
        "Shift+Enter": isOpen ? signing.open : undefined,
      }}
      keyHints={KEY_HINTS}
      prepare={reader.prepare}
      onLabel={reader.onLabel}
      onStep={reader.onStep}
    />
  );
}
