import "../features/viewer/viewer.css";
import "../features/labeling/labeling.css";
import { Button, VisuallyHidden } from "@mantine/core";
import { useCallbackRef, useWindowEvent } from "@mantine/hooks";
import {
  memo,
  type ReactNode,
  type Ref,
  useEffect,
  useImperativeHandle,
  useRef,
  useState,
} from "react";
import { classTitle, useClasses } from "../features/classes/classes";
import { inWords } from "../features/classes/descriptors";
import { DescriptorBar, useProposal } from "../features/labeling/DescriptorBar";
import { FlagDialog } from "../features/labeling/FlagDialog";
import { KeySheet } from "../features/labeling/KeySheet";
import { type Bindings, keyName, stepKeys, useKeys, viewerKeys } from "../features/labeling/keys";
import { LabelBox } from "../features/labeling/LabelBox";
import {
  isTooSoon,
  LEAST_READING_MS,
  NOT_LABELED,
  type Press,
  type ScreenHandle,
  TOO_SOON,
} from "../features/labeling/reading";
import { Ticks } from "../features/labeling/Ticks";
import { type Act, type Direction, describeStep } from "../features/labeling/UndoHistory";
import { useDescribing } from "../features/labeling/useDescribing";
import { type Seen, useLabeler } from "../features/labeling/useLabeler";
import { showsPrediction, useLabelsOnScreen } from "../features/labeling/useOpinions";
import { isSuggested } from "../features/suggestions/suggestions";
import { Discharges, type DischargesHandle } from "../features/transients/Discharges";
import { ChoiceSelect } from "../features/viewer/ChoiceSelect";
import { EegView } from "../features/viewer/EegView";
import { type FileRun, segmentsIn } from "../features/viewer/interval";
import { SaveFigure } from "../features/viewer/SaveFigure";
import { SpectrogramView } from "../features/viewer/SpectrogramView";
import { conditionsOf } from "../features/viewer/settings";
import { montageOf, type RecordingView } from "../features/viewer/signal";
import type { Drawn, Viewer } from "../features/viewer/Viewer";

interface Props {
  viewer: Viewer;
  title: string;
  round?: number;
  blind?: boolean;
  /** The descriptors that the round asks for. */
  asked?: string[];
  /** In practice or an exam: the item's answer, and why it takes no class, if so. */
  quiz?: { answer: string | null; refusal?: string };
  /** Above the spectrogram: the map, or a round's progress. */
  corner: ReactNode;
  /** A patient's timeline, at the full width. It takes the spectrogram's place. */
  above?: ReactNode;
  /** Over the EEG page. */
  overlay?: ReactNode;
  /** Why nothing can be labeled or taken back here, if so. */
  locked?: string;
  /** Called when a class has passed every guard. It may return a last reason to refuse it. */
  prepare?: (drawn: Drawn, className: string) => string | undefined;
  ref?: Ref<ScreenHandle>;
  keys: Bindings;
  /** For the sheet of keys, in place of the ordinary screen's own: pairs of keys and meaning. */
  keyHints?: string[][];
  /** `runs` is what the label covers, and is never empty. With `hasLeft`, the reader went elsewhere
   * while describing it, and must not be moved. */
  onLabel: (drawn: Drawn, className: string, seen: Seen, runs: FileRun[], hasLeft: boolean) => void;
  /** An act has been taken back or redone, and the page is to go where that leads. */
  onStep: (direction: Direction, act: Act) => void;
}

/** The four views. What a label does, and where it leads, is up to the page. */
export function Screen({
  viewer,
  title,
  round,
  blind = false,
  asked = [],
  quiz,
  corner,
  above,
  overlay,
  locked,
  prepare,
  ref,
  keys,
  keyHints,
  onLabel,
  onStep,
}: Props) {
  const labeler = useLabeler();
  const inRound = round !== undefined;
  const classes = useClasses().data ?? [];
  const [news, setNews] = useState("");
  const [helping, setHelping] = useState(false);
  const [flagging, setFlagging] = useState<string | null>(null);
  const discharges = useRef<DischargesHandle>(null);
  const describing = useDescribing(viewer, asked, !quiz);
  const ticksS = useProposal(describing.draft).data?.ticks_s;
  useLabelsOnScreen(viewer);
  // A refusal must not stand beside an interval that has since been mended.
  useEffect(() => {
    let { interval } = viewer.state;
    return viewer.subscribe(() => {
      if (viewer.state.interval === interval) return;
      interval = viewer.state.interval;
      setNews((said) => (said.startsWith(NOT_LABELED) ? "" : said));
    });
  }, [viewer]);

  const last = useRef({ key: "", className: "", timeStamp: 0, wasInterval: false });

  /** A repeat would need a second undo or, once an interval is let go, label the centre instead. */
  function isRepeat(drawn: Drawn, className: string, press: Press): boolean {
    const { key, timeStamp, wasInterval } = last.current;
    const isAgain = key === drawn.key && (wasInterval || className === last.current.className);
    return isAgain && isTooSoon(press, timeStamp + LEAST_READING_MS.page);
  }

  const label = useCallbackRef((className: string, press: Press, isEdit = false) => {
    // Outside a round the reader chose the place, so a key may follow an arrow within one frame.
    // In a round, a key that was struck before the item appeared was not meant for it.
    const isItem = inRound && (viewer.pinned || !prepare);
    if (!isItem) viewer.flush();
    const { drawn, scope, interval } = viewer.state;
    const runs = viewer.labelable();
    if (locked ?? quiz?.refusal) {
      setNews(`${NOT_LABELED}: ${locked ?? quiz?.refusal}`);
    } else if (isEdit && describing.draft) {
      setNews(`${NOT_LABELED}: a class waits for its descriptors. Press Enter or Esc first`);
    } else if (!drawn || (isItem && press.timeStamp < drawn.since)) {
      setNews(`${NOT_LABELED}: the EEG was not on the screen yet`);
    } else if (interval?.problem) {
      setNews(`${NOT_LABELED}: ${interval.problem}`);
    } else if (!drawn.covered) {
      setNews(`${NOT_LABELED}: no interval in sight. Click one of its times`);
    } else if (!runs) {
      setNews(`${NOT_LABELED}: still looking for gaps. Press again`);
    } else if (runs.length === 0) {
      setNews(`${NOT_LABELED}: a gap takes no class${inRound ? ". Skip it with Space" : ""}`);
    } else if (isRepeat(drawn, className, press)) {
      setNews(
        `Last ${quiz ? "answer" : "label"}: ${classTitle(last.current.className)}. A second press was ignored`,
      );
    } else if (isTooSoon(press, drawn.inSightSince + LEAST_READING_MS.page)) {
      setNews(TOO_SOON);
    } else {
      const refusal = prepare?.(drawn, className);
      if (refusal) return setNews(`${NOT_LABELED}: ${refusal}`);
      const { timeStamp } = press;
      last.current = { key: drawn.key, className, timeStamp, wasInterval: scope === "interval" };
      const chosen = interval?.parts.map(({ run }) => run) ?? [drawn.covered];
      // A file's last segment is often a partial one, which is no gap to the reader.
      const isCut = segmentsIn(runs) < segmentsIn(chosen) - (chosen.length - 1);
      const seen = seenOn(viewer, drawn, discharges.current);
      const waits = describing.begin(className, drawn, isEdit ? [] : runs, (more, hasLeft) => {
        onLabel(drawn, className, { ...seen, ...more, shown_ms: shownMs(drawn) }, runs, hasLeft);
        const said = [classTitle(className), inWords(more.descriptors)].filter(Boolean).join(", ");
        // It stands beside the key of whatever is shown next, so it must not seem to speak of that.
        setNews(`Last ${quiz ? "answer" : "label"}: ${said}${isCut ? ", but not on gaps" : ""}`);
      });
      if (waits) setNews("");
    }
  });

  const step = useCallbackRef((direction: Direction) => {
    if (locked) return setNews(`Nothing changed: ${locked}`);
    last.current.key = "";
    if (direction === "redo" && describing.draft) return;
    const unsaved = describing.cancel();
    if (unsaved) return setNews(`Took back ${classTitle(unsaved)}`);
    const act = labeler.step(direction, { round });
    setNews(describeStep(direction, act));
    if (act?.kind === "marks") discharges.current?.show();
    if (act && act.kind !== "flag") onStep(direction, act);
  });

  useImperativeHandle(
    ref,
    () => ({
      label(className, press, isEdit) {
        last.current.key = ""; // Another act on the same page is no repeat of the last.
        label(className, press, isEdit);
      },
      settle: () => describing.finish(undefined, true),
      tell: setNews,
    }),
    [label, describing.finish],
  );

  useWindowEvent("keydown", (event) => {
    const isClass = classes.some(({ key }) => key === keyName(event));
    if (isClass && event.target instanceof HTMLSelectElement) {
      setNews(`${NOT_LABELED}: a menu has the keys. Press Esc`);
    }
  });

  const flag = useCallbackRef(() => {
    viewer.flush(); // The key may follow an arrow or an undo within one frame.
    const { drawn } = viewer.state;
    if (drawn) setFlagging(drawn.key);
    else setNews("Not flagged: the EEG was not on the screen yet");
  });
  const help = useCallbackRef(() => setHelping(true));
  const labelKeys = classes.map(({ key, name }) => [
    key,
    (event: KeyboardEvent) => label(name, event),
  ]);
  useKeys({
    ...viewerKeys(viewer),
    ...Object.fromEntries(labelKeys),
    ...stepKeys(step),
    f: flag,
    c: quiz || locked ? undefined : describing.toggle,
    "?": help,
    ...keys,
  });

  // Under a timeline the EEG has no height to spare, so there they stand beside it.
  const descriptors = describing.isOn && <DescriptorBar describing={describing} />;
  return (
    <div className={above ? "labeling labeling-patient" : "labeling"}>
      {above && <div className="labeling-above">{above}</div>}
      <div className="labeling-side">
        <VisuallyHidden component="h1">{title}</VisuallyHidden>
        {corner}
        {above ? descriptors : <SpectrogramView viewer={viewer} />}
      </div>
      <div>
        <Choices
          viewer={viewer}
          onHelp={help}
          describes={describing.wantsAll}
          onDescribe={quiz || locked ? undefined : describing.toggle}
        />
        <Discharges viewer={viewer} round={round} ref={discharges}>
          <EegView viewer={viewer} />
          {overlay}
          {ticksS && ticksS.length > 0 && <Ticks viewer={viewer} timesS={ticksS} />}
        </Discharges>
        {!above && descriptors}
        <LabelBox
          viewer={viewer}
          inRound={inRound || locked !== undefined}
          blind={blind}
          answer={quiz?.answer}
          news={news}
          onLabel={label}
          onStep={step}
          onFlag={flag}
        />
      </div>
      {helping && (
        <KeySheet
          classes={classes}
          inRound={inRound}
          own={keyHints}
          onClose={() => setHelping(false)}
        />
      )}
      {flagging && (
        <FlagDialog segment={flagging} round={round} onClose={() => setFlagging(null)} />
      )}
    </div>
  );
}

interface ChoicesProps {
  viewer: Viewer;
  describes: boolean;
  onDescribe?: () => void;
  onHelp(): void;
}

const Choices = memo(function Choices({ viewer, describes, onDescribe, onHelp }: ChoicesProps) {
  return (
    <div className="viewer-bar viewer-tools">
      <ChoiceSelect viewer={viewer} choice="montage" label="Montage" hint="M" />
      <ChoiceSelect viewer={viewer} choice="band" label="Filter" />
      <ChoiceSelect viewer={viewer} choice="notchHz" label="Notch" />
      <ChoiceSelect viewer={viewer} choice="gainStep" label="Gain" hint="From row to row: ↑ ↓" />
      <ChoiceSelect viewer={viewer} choice="pageS" label="Page" />
      <span style={{ flex: 1 }} />
      {onDescribe && (
        <Button
          variant={describes ? "light" : "default"}
          size="compact-xs"
          aria-pressed={describes}
          aria-keyshortcuts="C"
          title="After each class, ask for its side, frequency and other descriptors"
          onClick={onDescribe}
        >
          <kbd aria-hidden>C</kbd>Describe
        </Button>
      )}
      <SaveFigure viewer={viewer} />
      <Button variant="default" size="compact-xs" onClick={onHelp}>
        <kbd aria-hidden>?</kbd>Keys
      </Button>
    </div>
  );
});

function shownMs({ since }: Drawn): number {
  return Math.min(Math.round(performance.now() - since), 2 ** 31 - 1);
}

function seenOn(viewer: Viewer, drawn: Drawn, discharges: DischargesHandle | null): Seen {
  const { settings, view } = viewer.state;
  return {
    place: drawn.key,
    revisions: view ? { [view.id]: view.revision } : {},
    ...conditionsOf(settings),
    montage: montageOf(view as RecordingView, settings.montage).name,
    prediction_visible:
      showsPrediction(viewer, drawn) ||
      isSuggested(drawn) ||
      Boolean(discharges?.showsDetector(drawn)),
  };
}
