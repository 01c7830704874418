import { Button, SegmentedControl } from "@mantine/core";
import { memo, type ReactNode, useSyncExternalStore } from "react";
import { formatCount, formatDuration, formatPercent } from "../../shell/format";
import { Failure } from "../../shell/states";
import { ClassTag } from "../classes/ClassTag";
import { classTitle, useClasses } from "../classes/classes";
import { inWords } from "../classes/descriptors";
import { DayZeroNote } from "../models/DayZeroNote";
import { clockS, formatClock } from "../viewer/clock";
import { SEGMENT_S } from "../viewer/time";
import { useViewerState } from "../viewer/useViewer";
import type { Drawn, Scope, Viewer } from "../viewer/Viewer";
import { describeBasis } from "./basis";
import { IntervalLine } from "./IntervalLine";
import { LEAST_READING_MS, NOT_LABELED, type Press, useIsReadable } from "./reading";
import type { Direction } from "./UndoHistory";
import { useOutbox } from "./useLabeler";
import { type Opinions, ownVote, useOpinions } from "./useOpinions";

const SCOPES = [
  { value: "segment", label: "Segment" },
  { value: "stretch", label: "Stretch" },
  { value: "interval", label: "Interval" },
];
const LEAST_SHOWN_PROBABILITY = 0.1;

interface Props {
  viewer: Viewer;
  inRound: boolean;
  /** The round is blind, so no prediction is shown for its items. */
  blind: boolean;
  /** Set in practice and exams, where what the reader gives is no vote. */
  answer?: string | null;
  /** What the last key did. */
  news: string;
  onLabel: (className: string, press: Press) => void;
  onStep: (direction: Direction) => void;
  onFlag: () => void;
}

export function LabelBox({ viewer, inRound, blind, answer, news, onLabel, onStep, onFlag }: Props) {
  const drawn = useViewerState(viewer, "drawn");
  const settled = useViewerState(viewer, "settled");
  const { waiting } = useOutbox();
  const givesWay = useViewerState(viewer, "givesWay");
  const opinions = useOpinions(drawn?.key === settled ? settled : null, givesWay).data;
  const isQuiz = answer !== undefined;
  const vote = drawn ? ownVote(drawn.key, opinions?.own, waiting) : null;
  const own = isQuiz ? { label: answer, unsent: vote?.unsent } : vote;
  const described = isQuiz || own?.unsent ? "" : inWords(opinions?.own_descriptors);
  return (
    <section className="labeling-box" aria-label="Label box">
      <div className="labeling-line">
        <Where viewer={viewer} drawn={drawn} />
        <span
          className="labeling-rest"
          role="status"
          data-refused={news.startsWith(NOT_LABELED)}
          title={news}
        >
          {news}
        </span>
        {!inRound && <ScopeChoice viewer={viewer} />}
      </div>
      <IntervalLine viewer={viewer} />
      <Buttons voted={own?.label ?? null} onLabel={onLabel} onStep={onStep} onFlag={onFlag} />
      <div className="labeling-line">
        {drawn?.isGap && <b>A gap: no signal was recorded here</b>}
        <span>
          <dfn>Your {isQuiz ? "answer" : "vote"}</dfn>{" "}
          {own?.label ? <ClassTag name={own.label} /> : "–"}
          {own?.unsent && <dfn>(unsent)</dfn>}
        </span>
        {described && (
          <span className="labeling-rest" title={described}>
            {described}
          </span>
        )}
        {opinions && !isQuiz && <Others opinions={opinions} />}
        {!blind && (
          <span style={{ marginLeft: "auto" }}>
            <DayZeroNote />
          </span>
        )}
      </div>
    </section>
  );
}

type ButtonsProps = Pick<Props, "onLabel" | "onStep" | "onFlag"> & { voted: string | null };

const Buttons = memo(function Buttons({ voted, onLabel, onStep, onFlag }: ButtonsProps) {
  const classes = useClasses();
  return (
    <>
      <Failure error={classes.error} retry={classes.refetch} />
      <div className="labeling-classes">
        {classes.data?.map(({ name, key, definition }) => (
          <Key
            key={name}
            hotkey={key}
            title={definition}
            pressed={voted !== null && classTitle(voted) === name}
            onClick={(press) => onLabel(name, press)}
          >
            <ClassTag name={name} />
          </Key>
        ))}
        <span style={{ flex: 1 }} />
        <Key hotkey="Z" onClick={() => onStep("undo")}>
          Undo
        </Key>
        <Key hotkey="Y" onClick={() => onStep("redo")}>
          Redo
        </Key>
        <Key hotkey="F" onClick={onFlag}>
          Flag
        </Key>
      </div>
    </>
  );
});

function Where({ viewer, drawn }: { viewer: Viewer; drawn: Drawn | null }) {
  const view = useViewerState(viewer, "view");
  const error = useViewerState(viewer, "error");
  const isReadable = useIsReadable((drawn?.inSightSince ?? Infinity) + LEAST_READING_MS.page);
  if (!drawn || !view) return <dfn>{error ? "No EEG to label" : "Loading the EEG…"}</dfn>;
  const { date, time } = formatClock(clockS(view.start) + drawn.index * SEGMENT_S);
  return (
    <>
      <output
        className="labeling-rest"
        aria-label="Segment key"
        aria-live="off"
        data-readable={isReadable}
      >
        <b>{drawn.key}</b>
      </output>
      <dfn>
        {date} {time}
      </dfn>
    </>
  );
}

const ScopeChoice = memo(function ScopeChoice({ viewer }: { viewer: Viewer }) {
  const scope = useViewerState(viewer, "scope");
  // With one segment there is no extent to tell, and no need to render again at each step.
  const drawn = useSyncExternalStore(viewer.subscribe, () =>
    viewer.state.scope === "stretch" ? viewer.state.drawn : null,
  );
  const length = drawn?.covered?.length;
  const extent =
    length && `${formatCount(length, "segment")}, ${formatDuration(length * SEGMENT_S)}`;
  return (
    <span style={{ marginLeft: "auto" }}>
      {extent && <b>{extent}</b>}
      <SegmentedControl
        aria-label="A label covers"
        size="xs"
        p={1}
        color="blue"
        transitionDuration={0}
        data={SCOPES}
        value={scope}
        onChange={(value) => viewer.setScope(value as Scope)}
      />
    </span>
  );
});

function Others({ opinions }: { opinions: Opinions }) {
  const { withheld, consensus, probabilities, colleagues, flags } = opinions;
  const basis = describeBasis(opinions);
  const likeliest = Object.entries(probabilities ?? {})
    .filter(([, probability]) => probability >= LEAST_SHOWN_PROBABILITY)
    .sort(([, a], [, b]) => b - a)
    .slice(0, 2);
  const remarks = [
    ...(colleagues ?? []).map(({ rater, label }) => `${rater}: ${classTitle(label)}`),
    ...flags.map(({ rater, comment }) => `Flagged by ${rater}${comment && `: ${comment}`}`),
  ].join(" · ");
  return (
    <>
      {withheld && <dfn>Blind round: the model and colleagues’ votes are withheld here</dfn>}
      {basis && (
        <span title={basis.full}>
          <dfn>Consensus</dfn> {consensus ? <ClassTag name={consensus} /> : "tie"}
          <dfn>({basis.brief})</dfn>
        </span>
      )}
      {opinions.uncovered && (
        <span>
          <dfn>Model</dfn>Not covered
        </span>
      )}
      {likeliest.length > 0 && (
        <span>
          <dfn>Model</dfn>
          {likeliest
            .map(([name, share]) => `${classTitle(name)} ${formatPercent(share)}`)
            .join(", ")}
        </span>
      )}
      {remarks && (
        <span className="labeling-rest" title={remarks}>
          {remarks}
        </span>
      )}
    </>
  );
}

interface KeyProps {
  hotkey: string | null;
  title?: string;
  pressed?: boolean;
  onClick: (press: Press) => void;
  children: ReactNode;
}

/** A button that shows the key that does the same. */
export function Key({ hotkey, title, pressed, onClick, children }: KeyProps) {
  return (
    <Button
      variant="default"
      size="xs"
      px={7}
      fz={13}
      title={title}
      aria-pressed={pressed}
      aria-keyshortcuts={hotkey ?? undefined}
      // A held Enter would press it for every item of a round, unread.
      onKeyDown={(event) => event.repeat && event.key === "Enter" && event.preventDefault()}
      onClick={onClick}
    >
      {hotkey && <kbd aria-hidden>{hotkey}</kbd>}
      {children}
    </Button>
  );
}
