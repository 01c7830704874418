import { Button, Progress } from "@mantine/core";
import { formatCount, formatDuration } from "../../shell/format";
import { ClassTag } from "../classes/ClassTag";
import { Key } from "../labeling/LabelBox";
import { EpisodeList } from "../patients/EpisodeList";
import { type PatientClock, spanAt } from "../patients/PatientClock";
import { SEGMENT_S } from "../viewer/time";
import { middleOf } from "./editing";
import type { ReadingTimeline } from "./readings";
import type { Reader } from "./useReader";

interface Props {
  timeline: ReadingTimeline;
  clock: PatientClock;
  reader: Reader;
}

/** The three steps, and what to do in the present one. */
export function Steps({ onSign, ...props }: Props & { onSign(): void }) {
  const { spot, acts } = props.reader;
  const step = (title: string, hint: string, isCurrent: boolean, onClick: () => void) => (
    <Button
      size="xs"
      px={0}
      flex={1}
      variant={isCurrent ? "filled" : "default"}
      aria-current={isCurrent ? "step" : undefined}
      title={`Key: ${hint}`}
      onClick={onClick}
    >
      {title}
    </Button>
  );
  return (
    <div className="reading-panel">
      <Button.Group aria-label="Steps">
        {step("Windows", "Q", spot.kind === "window", acts.toWindows)}
        {step("Episodes", "U", spot.kind !== "window", acts.toEpisodes)}
        {step("Sign", "Shift+Enter", false, onSign)}
      </Button.Group>
      {spot.kind === "window" ? <Window at={spot.at} {...props} /> : <Checking {...props} />}
    </div>
  );
}

function Window({ at, timeline: { windows }, reader: { acts } }: Props & { at: number }) {
  const answered = windows.filter(({ label }) => label !== null).length;
  return (
    <>
      <h2>
        Window {at + 1} of {windows.length}
      </h2>
      <Progress value={(100 * answered) / windows.length} aria-label="Share of windows answered" />
      <p>Press the class of the yellow 2 s. Each answer also fills the EEG that is like it.</p>
      <div className="reading-keys">
        <Key hotkey="B" onClick={acts.back}>
          Back
        </Key>
        <Key hotkey="Space" onClick={acts.pass}>
          Skip
        </Key>
      </div>
    </>
  );
}

function Checking({ timeline, clock, reader: { spot, chosen, due, acts } }: Props) {
  const urgent = due.filter(({ isUrgent }) => isUrgent).length;
  const isChecked = chosen && spanAt(timeline.checked, middleOf(chosen)) >= 0;
  const isMaking = spot.kind === "add" || spot.kind === "split";
  const keys = [
    ["[", "To onset", acts.toOnset],
    ["]", "To end", acts.toEnd],
    ["I", "Starts here", acts.startHere],
    ["O", "Ends here", acts.endHere],
    ["S", "Split here", acts.split],
    ["J", "Join next", acts.join],
  ] as const;
  return (
    <>
      <p role="status" aria-label="Left to check">
        {due.length === 0
          ? "Nothing is left to check."
          : `${formatCount(due.length)} to check${urgent ? `, ${formatCount(urgent)} doubtful or seizure` : ""}`}
      </p>
      <output aria-label="Chosen episode">
        {spot.kind === "add" ? (
          <b>New</b>
        ) : chosen ? (
          <ClassTag name={chosen.name} />
        ) : (
          <b>No episode here</b>
        )}{" "}
        {chosen && (
          <span>
            {clock.wallClock(chosen.start).time}–{clock.wallClock(chosen.stop).time},{" "}
            {formatDuration((chosen.stop - chosen.start) * SEGMENT_S)}
            {isChecked && !isMaking && <span title="Checked"> ✓</span>}
          </span>
        )}
      </output>
      <p>
        {spot.kind === "add" && "Go to its other end, and press its class. Esc cancels."}
        {spot.kind === "split" && "Press the class of this later part. Esc cancels."}
        {!isMaking &&
          (chosen
            ? isChecked
              ? "You have checked it. A class changes it."
              : "Accept it, or press another class."
            : "A class here teaches the timeline.")}
      </p>
      {!isMaking && (
        <div className="reading-keys">
          {chosen && (
            <Key hotkey="Enter" onClick={acts.accept}>
              Accept
            </Key>
          )}
          <Key hotkey="Space" onClick={acts.pass}>
            {chosen && !isChecked ? "Skip" : "Next"}
          </Key>
          {chosen &&
            keys.map(([hotkey, title, act]) => (
              <Key key={hotkey} hotkey={hotkey} onClick={act}>
                {title}
              </Key>
            ))}
          <Key hotkey="A" onClick={acts.add}>
            Add from here
          </Key>
          <Key hotkey="B" onClick={acts.back}>
            Back
          </Key>
        </div>
      )}
    </>
  );
}

export function Episodes({ clock, reader: { patterns, chosen, choose } }: Omit<Props, "timeline">) {
  const seizures = patterns.filter(({ kind }) => kind === "seizure").length;
  const current = chosen ? patterns.findIndex(({ stop }) => stop === chosen.stop) : -1;
  return (
    <section className="episodes-panel" aria-label="The reading’s episodes">
      <p>
        {formatCount(patterns.length, "episode")}, {formatCount(seizures, "seizure")}
      </p>
      <EpisodeList clock={clock} episodes={patterns} current={current} onChoose={choose} />
    </section>
  );
}
