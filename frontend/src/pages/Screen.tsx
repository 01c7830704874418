import "../features/viewer/viewer.css";
import "../features/labeling/labeling.css";
import { Button, VisuallyHidden } from "@mantine/core";
import { useCallbackRef } from "@mantine/hooks";
import { memo, type ReactNode, useRef, useState } from "react";
import { classTitle, useClasses } from "../features/classes/classes";
import { FlagDialog } from "../features/labeling/FlagDialog";
import { KeySheet } from "../features/labeling/KeySheet";
import { type Bindings, useKeys, viewerKeys } from "../features/labeling/keys";
import { LabelBox, NOT_LABELED } from "../features/labeling/LabelBox";
import type { Judgement } from "../features/labeling/messages";
import type { Seen } from "../features/labeling/useLabeler";
import { showsPrediction, useLabelsOnScreen } from "../features/labeling/useOpinions";
import { isSuggested } from "../features/suggestions/suggestions";
import { Discharges, type DischargesHandle } from "../features/transients/Discharges";
import { ChoiceSelect } from "../features/viewer/ChoiceSelect";
import { EegView } from "../features/viewer/EegView";
import { SpectrogramView } from "../features/viewer/SpectrogramView";
import { conditionsOf } from "../features/viewer/settings";
import { montageOf, type RecordingView } from "../features/viewer/signal";
import type { Drawn, Viewer } from "../features/viewer/Viewer";

interface Props {
  viewer: Viewer;
  title: string;
  inRound: boolean;
  blind?: boolean;
  /** Above the spectrogram: the map, or a round's progress. */
  corner: ReactNode;
  keys: Bindings;
  onLabel: (drawn: Drawn, className: string, seen: Seen) => void;
  onUndo: () => Judgement | undefined;
}

/** The four views. What a label does, and where it leads, is up to the page. */
export function Screen({
  viewer,
  title,
  inRound,
  blind = false,
  corner,
  keys,
  onLabel,
  onUndo,
}: Props) {
  const classes = useClasses().data ?? [];
  const [news, setNews] = useState("");
  const [helping, setHelping] = useState(false);
  const [flagging, setFlagging] = useState<string | null>(null);
  const discharges = useRef<DischargesHandle>(null);
  useLabelsOnScreen(viewer);

  const label = useCallbackRef((className: string, timeStamp: number) => {
    // Outside a round the reader chose the place, so a key may follow an arrow within one frame.
    // In a round, a key that was struck before the item appeared was not meant for it.
    if (!inRound) viewer.flush();
    const { drawn } = viewer.state;
    if (!drawn || (inRound && timeStamp < drawn.since)) {
      setNews(`${NOT_LABELED}: the EEG was not on the screen yet`);
    } else if (!drawn.covered) {
      setNews(`${NOT_LABELED}: no interval in sight`);
    } else {
      onLabel(drawn, className, seenOn(viewer, drawn, discharges.current));
      // It stands beside the key of whatever is shown next, so it must not seem to speak of that.
      setNews(`Last label: ${classTitle(className)}`);
    }
  });

  const undo = useCallbackRef(() => {
    if (discharges.current?.undo()) return setNews("Took back a mark");
    const undone = onUndo();
    setNews(undone ? `Took back ${classTitle(undone.body.label)}` : "Nothing to take back");
  });

  const flag = useCallbackRef(() => setFlagging(viewer.state.drawn?.key ?? null));
  const help = useCallbackRef(() => setHelping(true));
  const labelKeys = classes.map(({ key, name }) => [
    key,
    (event: KeyboardEvent) => label(name, event.timeStamp),
  ]);
  useKeys({
    ...viewerKeys(viewer),
    ...Object.fromEntries(labelKeys),
    z: undo,
    "Ctrl+z": undo,
    f: flag,
    "?": help,
    ...keys,
  });

  return (
    <div className="labeling">
      <div className="labeling-side">
        <VisuallyHidden component="h1">{title}</VisuallyHidden>
        {corner}
        <SpectrogramView viewer={viewer} />
      </div>
      <div>
        <Choices viewer={viewer} onHelp={help} />
        <Discharges viewer={viewer} ref={discharges}>
          <EegView viewer={viewer} />
        </Discharges>
        <LabelBox
          viewer={viewer}
          inRound={inRound}
          blind={blind}
          news={news}
          onLabel={label}
          onUndo={undo}
          onFlag={flag}
        />
      </div>
      {helping && (
        <KeySheet classes={classes} inRound={inRound} onClose={() => setHelping(false)} />
      )}
      {flagging && <FlagDialog segment={flagging} onClose={() => setFlagging(null)} />}
    </div>
  );
}

const Choices = memo(function Choices({ viewer, onHelp }: { viewer: Viewer; onHelp(): void }) {
  return (
    <div className="viewer-bar">
      <ChoiceSelect viewer={viewer} choice="montage" label="Montage" hint="M" />
      <ChoiceSelect viewer={viewer} choice="band" label="Filter" />
      <ChoiceSelect viewer={viewer} choice="notchHz" label="Notch" />
      <ChoiceSelect viewer={viewer} choice="gainStep" label="Gain" hint="From row to row: ↑ ↓" />
      <ChoiceSelect viewer={viewer} choice="pageS" label="Page" />
      <Button variant="default" size="compact-xs" ml="auto" onClick={onHelp}>
        <kbd aria-hidden>?</kbd>Keys
      </Button>
    </div>
  );
});

function seenOn(viewer: Viewer, drawn: Drawn, discharges: DischargesHandle | null): Seen {
  const { settings, view } = viewer.state;
  return {
    place: drawn.key,
    revisions: view ? { [view.id]: view.revision } : {},
    ...conditionsOf(settings),
    montage: montageOf(view as RecordingView, settings.montage).name,
    shown_ms: Math.min(Math.round(performance.now() - drawn.since), 2 ** 31 - 1),
    prediction_visible:
      showsPrediction(viewer, drawn) ||
      isSuggested(drawn) ||
      Boolean(discharges?.showsDetector(drawn)),
  };
}
