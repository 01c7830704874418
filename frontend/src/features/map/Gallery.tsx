import { Anchor, Button, Checkbox, Group, Pagination, Text } from "@mantine/core";
import { useElementSize, useWindowEvent } from "@mantine/hooks";
import { useCallback, useState } from "react";
import { formatCount } from "../../shell/format";
import { ClassTag } from "../classes/ClassTag";
import { useClasses } from "../classes/classes";
import { keyName, stepKeys } from "../labeling/keys";
import { Key } from "../labeling/LabelBox";
import {
  isTooSoon,
  LEAST_READING_MS,
  NOT_LABELED,
  type Press,
  TOO_SOON,
  useIsReadable,
} from "../labeling/reading";
import { type Direction, describeStep, segmentsLabeled } from "../labeling/UndoHistory";
import { useLabeler } from "../labeling/useLabeler";
import { useMay } from "../session/session";
import { EegPreview, type Revisions } from "../viewer/EegPreview";
import {
  conditionsOf,
  DEFAULT_SETTINGS,
  formatMicrovolts,
  gainUv,
  steppedGain,
  useSavedSettings,
} from "../viewer/settings";
import { clamp, WINDOW_S } from "../viewer/time";
import { type GalleryState, type OwnVotes, useOwnVotes } from "./galleryState";

const SMALL = { size: "xs", variant: "default", px: 7 };
const LEAST_PREVIEW = { width: 236, height: 140 };
/** What a window's frame, heading and gap add to its EEG. */
const FRAME = { width: 15, height: 33 };

/** Up to five by three, but only as many as are wholly in sight, since one key labels them all. */
function gridIn(room: { width: number; height: number }) {
  const along = (side: "width" | "height", most: number) => {
    const count = clamp(Math.floor(room[side] / (LEAST_PREVIEW[side] + FRAME[side])), 1, most);
    return [count, Math.floor(room[side] / count) - FRAME[side]] as const;
  };
  const [[columns, width], [rows, height]] = [along("width", 5), along("height", 3)];
  return { count: columns * rows, size: { width, height } };
}

interface Props {
  segments: string[];
  state: GalleryState;
  predictionVisible: boolean;
  /** A dialog lies over the gallery, and the keys are its. */
  covered: boolean;
  onChange(state: GalleryState): void;
  onOpen(segment: string): void;
  onSaveAsRound(segments: string[]): void;
}

/** Small EEG windows, a page at a time. A label goes only to those that are ticked and drawn. */
export function Gallery({ segments, state, predictionVisible, covered, ...on }: Props) {
  const labeler = useLabeler();
  const classes = useClasses().data ?? [];
  const mayStartRound = useMay("ml");
  const { notchHz } = useSavedSettings();
  const { ref: grid, ...room } = useElementSize();
  const { drawn, noteDrawn } = useDrawn();
  const [news, setNews] = useState("");
  /** The windows to which an undo returned, which have been read. */
  const [returned, setReturned] = useState<string[]>([]);
  const { id: gallery, gainStep } = state;

  const { count, size } = gridIn(room);
  const first = count * Math.floor(Math.min(state.position, segments.length - 1) / count);
  const shown = room.height > 0 ? segments.slice(first, first + count) : [];
  const { votes, change: changeVotes, error } = useOwnVotes(shown);
  const isTicked = (key: string) => {
    const set = state.ticks[key];
    return set && set.over === votes[key] ? set.on : votes[key] === null;
  };
  const ticked = shown.filter((key) => isTicked(key) && drawn[key]);
  const replaced = ticked.filter((key) => votes[key]).length;
  const unvoted = shown.filter((key) => votes[key] === null);
  const ticksVoted = unvoted.every(isTicked) && shown.some((key) => votes[key]);
  const since = ticked
    .filter((key) => !returned.includes(key))
    .map((key) => drawn[key]?.since ?? 0);
  const readableAt = Math.max(...since) + LEAST_READING_MS.gallery;
  const isReadable = useIsReadable(readableAt) && ticked.length > 0;

  const change = (changes: Partial<GalleryState>) => on.onChange({ ...state, ...changes });
  const ticksWith = (keys: string[], isOn: boolean, over: OwnVotes) => ({
    ...state.ticks,
    ...Object.fromEntries(keys.map((key) => [key, { on: isOn, over: over[key] ?? null }])),
  });
  const tick = (keys: string[], isOn: boolean) => change({ ticks: ticksWith(keys, isOn, votes) });

  function showLabeled(keys: string[], name: string): void {
    const given = Object.fromEntries(keys.map((key) => [key, name]));
    const after = count * (Math.floor(segments.indexOf(keys[0] as string) / count) + 1);
    changeVotes(given);
    setReturned([]);
    change({
      ticks: ticksWith(keys, false, given),
      position: Math.min(after, segments.length - 1),
    });
  }

  function label(name: string, press: Press): void {
    if (ticked.length === 0) {
      setNews(`${NOT_LABELED}: no window is ticked and drawn`);
    } else if (isTooSoon(press, readableAt)) {
      setNews(TOO_SOON);
    } else {
      labeler.label([ticked], name, {
        ...conditionsOf({ ...DEFAULT_SETTINGS, notchHz, gainStep }),
        prediction_visible: predictionVisible,
        revisions: Object.assign({}, ...ticked.map((key) => drawn[key]?.revisions)),
        gallery,
        place: ticked[0] as string,
        replaces: Object.fromEntries(ticked.map((key) => [key, votes[key] ?? null])),
      });
      showLabeled(ticked, name);
      setNews(`${formatCount(ticked.length, "segment")} labeled ${name}`);
    }
  }

  function step(direction: Direction): void {
    const act = labeler.step(direction, { gallery });
    setNews(describeStep(direction, act));
    if (act?.kind !== "label") return;
    const keys = segmentsLabeled(act);
    if (direction === "redo") {
      showLabeled(keys, act.bodies[0]?.label as string);
    } else {
      changeVotes(act.replaces);
      setReturned(keys);
      const position = Math.max(segments.indexOf(act.place), 0);
      change({ ticks: ticksWith(keys, true, act.replaces), position });
    }
  }

  useWindowEvent("keydown", (event) => {
    if (covered || event.repeat) return;
    const name = keyName(event);
    const pressed = classes.find(({ key }) => key === name);
    if (pressed) label(pressed.name, event);
    else if (name === "ArrowUp" || name === "ArrowDown") {
      event.preventDefault();
      change({ gainStep: steppedGain(gainStep, name === "ArrowUp" ? -1 : 1) });
    } else stepKeys(step)[name]?.(event);
  });

  const kept = segments.filter((key) => state.ticks[key]?.on !== false);
  return (
    <div className="map-gallery" data-readable={isReadable}>
      <div className="map-gallery-windows" ref={grid}>
        {shown.map((key) => (
          <Window
            key={key}
            segment={key}
            size={size}
            gainStep={gainStep}
            ticked={isTicked(key)}
            vote={votes[key]}
            onTick={(isOn) => tick([key], isOn)}
            onDrawn={noteDrawn}
            onOpen={on.onOpen}
          />
        ))}
      </div>
      <Group gap={6} wrap="nowrap" fz="sm" style={{ whiteSpace: "nowrap" }}>
        <span>
          Label the {ticked.length} ticked on this page
          {replaced > 0 && <b>, replacing {formatCount(replaced)} of your votes,</b>} as:
        </span>
        <Text
          size="sm"
          role="status"
          ml="md"
          truncate
          c={error || news.startsWith(NOT_LABELED) ? "red.9" : undefined}
        >
          {error ? `Your votes are not known. ${error.message}` : news}
        </Text>
        <Text size="xs" c="dimmed" ml="auto" truncate style={{ flexShrink: 100 }}>
          {WINDOW_S} s, longitudinal bipolar, {formatMicrovolts(gainUv(gainStep))} from row to row
          (↑ ↓ to change)
        </Text>
      </Group>
      <Group gap={4}>
        {classes.map(({ name, key, definition }) => (
          <Key key={name} hotkey={key} title={definition} onClick={(press) => label(name, press)}>
            <ClassTag name={name} />
          </Key>
        ))}
        <span style={{ flex: 1 }} />
        <Key hotkey="Z" onClick={() => step("undo")}>
          Undo
        </Key>
        <Key hotkey="Y" onClick={() => step("redo")}>
          Redo
        </Key>
      </Group>
      <Group gap={4} wrap="nowrap">
        <Button
          {...SMALL}
          onClick={({ detail }) => detail < 2 && tick(ticksVoted ? shown : unvoted, true)}
        >
          {ticksVoted ? "Tick your labeled ones too" : "Tick all unlabeled"}
        </Button>
        <Button {...SMALL} onClick={() => tick(shown, false)}>
          Untick all
        </Button>
        {mayStartRound && (
          <Button {...SMALL} disabled={!kept.length} onClick={() => on.onSaveAsRound(kept)}>
            Save {formatCount(kept.length)} as a round
          </Button>
        )}
        <Pagination
          size="sm"
          ml="auto"
          siblings={0}
          total={Math.ceil(segments.length / count)}
          value={first / count + 1}
          onChange={(page) => change({ position: (page - 1) * count })}
          hideWithOnePage
          getControlProps={(control) => ({ "aria-label": `${control} page` })}
        />
      </Group>
    </div>
  );
}

/** The windows whose EEG is on the screen now, and since when. */
function useDrawn() {
  const [drawn, setDrawn] = useState<
    Record<string, { revisions: Revisions; since: number } | null>
  >({});
  const noteDrawn = useCallback((key: string, revisions: Revisions | null) => {
    const entry = revisions && { revisions, since: performance.now() };
    setDrawn((before) => ({ ...before, [key]: entry }));
  }, []);
  return { drawn, noteDrawn };
}

interface WindowProps {
  segment: string;
  size: { width: number; height: number };
  gainStep: number;
  ticked: boolean;
  /** Undefined while it is not known. */
  vote: string | null | undefined;
  onTick(on: boolean): void;
  onDrawn(segment: string, revisions: Revisions | null): void;
  onOpen(segment: string): void;
}

function Window({ segment, size, gainStep, ticked, vote, onTick, onDrawn, onOpen }: WindowProps) {
  return (
    <div className="map-window" data-ticked={ticked}>
      <Group gap={4} wrap="nowrap" w={size.width} h={18} fz={11}>
        <Checkbox
          id={`tick-${segment}`}
          size="xs"
          aria-label={segment}
          checked={ticked}
          disabled={vote === undefined}
          onChange={(event) => onTick(event.currentTarget.checked)}
        />
        <Anchor
          component="button"
          fz="inherit"
          truncate
          title="Open in the viewer"
          onClick={() => onOpen(segment)}
        >
          {segment}
        </Anchor>
      </Group>
      <label htmlFor={`tick-${segment}`}>
        <EegPreview segment={segment} {...size} gainStep={gainStep} onDrawn={onDrawn} />
      </label>
      {vote && (
        <span className="map-window-label">
          Yours: <ClassTag name={vote} />
        </span>
      )}
    </div>
  );
}
