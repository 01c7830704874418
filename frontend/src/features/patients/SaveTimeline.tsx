import { api, type Schemas, unwrap } from "../../api/client";
import { DrawingMenu, type FigureFormat, inBothFormats } from "../viewer/SaveFigure";
import { patientOf } from "./patients";
import { TREND_NAMES } from "./trends";
import type { PatientView } from "./usePatientView";

const REPORTS: [string, Schemas["EpisodeSource"]][] = [
  ["By the labels", "labels"],
  ["By the model", "model"],
  ["By my signed reading", "reading"],
];

/** The timeline in sight as a figure, and the patient's report. */
export function SaveTimeline({ view }: { view: PatientView }) {
  const path = { patient: patientOf(view.clock.files[0]?.id ?? "") };

  function figure(format: FigureFormat): Promise<Blob> {
    const { fromS, toS } = view.timeline.span;
    const hidden = TREND_NAMES.filter((name) => !view.trends.includes(name));
    const query = {
      format,
      from_s: Math.max(fromS, 0),
      to_s: toS,
      hide: hidden.map((name) => (name === "alphaDelta" ? "alpha-delta" : name)),
      low_db: view.limits.lowDb,
      high_db: view.limits.highDb,
    };
    const params = { path, query };
    return unwrap(api.GET("/api/figures/timeline/{patient}", { params, parseAs: "blob" }));
  }

  const reports = REPORTS.map(([title, source]) => ({
    title,
    name: `${path.patient}_report.pdf`,
    load() {
      const params = { path, query: { source } };
      return unwrap(api.GET("/api/patients/{patient}/report", { params, parseAs: "blob" }));
    },
  }));
  return (
    <DrawingMenu
      groups={[
        ["The timeline in sight, with no id or date", inBothFormats("timeline", figure)],
        ["The patient’s report, as a PDF", reports],
      ]}
    >
      Figure or report
    </DrawingMenu>
  );
}
