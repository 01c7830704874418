import "./transients.css";
import { type ReactNode, type Ref, useImperativeHandle, useMemo, useState } from "react";
import { useKeys } from "../labeling/keys";
import { isIn, type Place } from "../viewer/time";
import { choose, useViewerState } from "../viewer/useViewer";
import type { Viewer } from "../viewer/Viewer";
import { MarkBar } from "./MarkBar";
import { answerTo, doneWindows, itemAt, itemsOf, windowOf } from "./marks";
import type { Spot } from "./Overlay";
import { OverlayView } from "./OverlayView";
import { lack, Rate, rateAt } from "./Rate";
import { useMarker } from "./useMarker";
import { useTransients } from "./useTransients";

const WRONG_MONTAGE = "Marks go on the longitudinal montage: press M";

export interface DischargesHandle {
  /** Puts the marks on the screen. */
  show(): void;
  /** Whether the detector's rate or proposals for that window are on the screen. */
  showsDetector(place: Place): boolean;
}

interface Props {
  viewer: Viewer;
  round?: number;
  ref: Ref<DischargesHandle>;
  children: ReactNode;
}

/** Wraps the EEG page with the rate of discharges and, at the key D, the means to mark them. */
export function Discharges({ viewer, round, ref, children }: Props) {
  const [marking, setMarking] = useState(false);
  const [miss, setMiss] = useState<{ words: string; at?: string } | null>(null);
  const recording = useViewerState(viewer, "view")?.id ?? "";
  const drawn = useViewerState(viewer, "drawn");
  const isLongitudinal = useViewerState(viewer, "settings").montage === "longitudinal";
  const { data, error } = useTransients(viewer);
  const page = data?.recording === recording ? data : undefined;
  const hasDetector = data !== undefined && data.state !== "no detector";
  const marker = useMarker(recording, page?.marks, {
    round,
    place: drawn?.key ?? viewer.state.settled ?? "",
  });
  const items = useMemo(
    () => (marking ? itemsOf(page?.proposals ?? [], marker.marks) : []),
    [marking, page, marker.marks],
  );
  const done = useMemo(() => doneWindows(marker.marks), [marker.marks]);
  const inWindow = items.filter(({ timeS }) => drawn && isIn(windowOf(drawn.index), timeS));
  const doneHere = done.filter(({ segment }) => segment === drawn?.key).map(({ id }) => id);
  const tell = (words: string | null) => setMiss(words ? { words, at: drawn?.key } : null);

  function toggle(): void {
    if (!marking && !isLongitudinal) choose(viewer, { montage: "longitudinal" });
    setMarking(!marking);
  }

  function click(spot: Spot | null, rejects: boolean): void {
    const item = spot ? itemAt(items, spot.derivation, spot.timeS) : undefined;
    const act = spot && answerTo(item, rejects);
    if (!spot || !act) tell(rejects ? "No proposal there" : "Not marked: click nearer to a trace");
    else if (act === "undo") marker.takeBack(item?.marks ?? []);
    else marker.say(act, [item ?? spot]);
    if (act) tell(null);
  }

  /** These speak for the whole window, so the reader must have it before them. */
  const ofWindow = (action: (segment: string) => void) => () => {
    viewer.flush();
    const isSeen = drawn && drawn === viewer.state.drawn && !viewer.state.away && isLongitudinal;
    tell(isSeen ? null : "Not saved: the window was not on the screen");
    if (isSeen) action(drawn.key);
  };
  const acceptAll = ofWindow(() => {
    const open = inWindow.filter(({ state }) => state === "proposed");
    if (open.length > 0) marker.say("accept", open);
    else tell("No open proposal in this window");
  });
  const finish = ofWindow((segment) =>
    doneHere.length > 0 ? marker.takeBack(doneHere) : marker.finish(segment),
  );
  useKeys({ d: toggle, ...(marking ? { a: acceptAll, w: finish } : {}) });
  useImperativeHandle(ref, () => ({
    show: () => marking || toggle(),
    showsDetector: ({ recording: shown, index }) =>
      shown === recording &&
      (rateAt(page, index) !== null ||
        items.some(({ state, timeS }) => state === "proposed" && isIn(windowOf(index), timeS))),
  }));

  const notice =
    (!isLongitudinal && WRONG_MONTAGE) ||
    (miss?.at === drawn?.key && miss?.words) ||
    error?.message ||
    (page && drawn ? lack(page, drawn.index) : null);
  return (
    <>
      <div className="discharges" data-marking={marking || undefined}>
        {children}
        {marking && <OverlayView {...{ viewer, recording, items, done }} onClick={click} />}
        {(hasDetector || marking) && (
          <div className="discharges-rate">
            <button
              type="button"
              aria-pressed={marking}
              aria-keyshortcuts="D"
              onClick={toggle}
              title="Show and mark single discharges"
            >
              <kbd aria-hidden>D</kbd>Spikes
            </button>
            <Rate page={page} index={drawn?.index} />
          </div>
        )}
      </div>
      {marking && (
        <MarkBar
          items={inWindow}
          isDone={doneHere.length > 0}
          notice={notice}
          onAccept={hasDetector ? acceptAll : null}
          onDone={finish}
        />
      )}
    </>
  );
}
