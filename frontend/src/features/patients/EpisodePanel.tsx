import { NativeSelect, SegmentedControl } from "@mantine/core";
import { useEffect, useMemo, useState } from "react";
import { formatCount } from "../../shell/format";
import { classTitle } from "../classes/classes";
import { useKeys } from "../labeling/keys";
import { Key } from "../labeling/LabelBox";
import { parseKey, SEGMENT_S } from "../viewer/time";
import { useViewerState } from "../viewer/useViewer";
import type { Viewer } from "../viewer/Viewer";
import { EpisodeList } from "./EpisodeList";
import { episodesOf, nextStart, nextUnread } from "./episodes";
import { firstOver } from "./PatientClock";
import type { PatientLabels, PatientTimeline } from "./patients";
import type { PatientView } from "./usePatientView";

const SOURCES = [
  { value: "model", label: "Model" },
  { value: "labels", label: "Labels" },
];
const GOALS = [
  { key: "e", title: "Episode", words: "episode" },
  { key: "n", title: "Seizure", words: "seizure" },
  { key: "u", title: "Unread", words: "unread time" },
] as const;
type Goal = (typeof GOALS)[number];

interface Props {
  viewer: Viewer;
  view: PatientView;
  timeline: PatientTimeline;
  labels: PatientLabels | undefined;
}

/** The list of episodes, and the keys that go from one to the next. */
export function EpisodePanel({ viewer, view, timeline, labels }: Props) {
  const { clock, goTo } = view;
  const [source, setSource] = useState(timeline.episodes ? "model" : "labels");
  const [only, setOnly] = useState("");
  const [news, setNews] = useState<{ words: string; at: number } | null>(null);
  const spans = source === "model" ? timeline.episodes : labels?.episodes;
  const all = useMemo(() => episodesOf(spans), [spans]);
  const listed = useMemo(() => all.filter(({ name }) => !only || name === only), [all, only]);
  const counts = useMemo(
    () =>
      (spans?.classes ?? []).map((name) => ({
        name,
        count: all.filter((each) => each.name === name).length,
      })),
    [spans, all],
  );
  const starts = useMemo(
    () => ({
      e: listed.map(({ start }) => start),
      n: all.filter(({ kind }) => kind === "seizure").map(({ start }) => start),
    }),
    [all, listed],
  );

  const place = parseKey(useViewerState(viewer, "settled") ?? "");
  const position = (place && clock.positionOf(place)) ?? 0;
  const last = firstOver(starts.e, position) - 1;
  const current = position < (listed[last]?.stop ?? -Infinity) ? last : -1;

  function nextOf({ key }: Goal, from: number, back = false): number | undefined {
    if (key !== "u") return nextStart(starts[key], from, back);
    return labels && nextUnread(labels.unread, from, viewer.state.settings.pageS / SEGMENT_S, back);
  }

  function go(goal: Goal, back: boolean): void {
    const next = nextOf(goal, view.position(), back);
    if (next !== undefined) {
      goTo(next);
      return;
    }
    const isKnown = labels || (goal.key !== "u" && source === "model");
    const none = `No ${goal.words} ${back ? "before" : "after"} this`;
    const caveat = timeline.withheld.start.length > 0 ? ", outside what is withheld" : "";
    const whose = goal.key === "u" ? "" : source === "model" ? " by the model" : " in the labels";
    setNews({
      words: isKnown ? none + whose + caveat : "The labels have not loaded",
      at: position,
    });
  }

  useKeys(
    Object.fromEntries(
      GOALS.map((goal) => [goal.key, (event: KeyboardEvent) => go(goal, event.shiftKey)]),
    ),
  );
  // Each key's place is fetched while the reader looks at this one.
  useEffect(() => {
    const ahead = GOALS.flatMap((goal) => nextOf(goal, position) ?? []);
    viewer.expectAny(ahead.map((next) => clock.placeAt(next)));
  });

  return (
    <section className="episodes-panel" aria-label="Episodes">
      <div className="viewer-bar">
        <SegmentedControl
          aria-label="Episodes from"
          size="xs"
          p={1}
          color="blue"
          transitionDuration={0}
          data={SOURCES}
          value={source}
          onChange={setSource}
        />
        <NativeSelect
          aria-label="Class of episode"
          size="xs"
          flex={1}
          value={only}
          onChange={({ currentTarget }) => {
            setOnly(currentTarget.value);
            currentTarget.blur(); // While it has the focus, keys go to it and not to the labels.
          }}
          data={[
            { value: "", label: formatCount(all.length, "episode") },
            ...counts
              .filter(({ name, count }) => count > 0 || name === only)
              .map(({ name, count }) => ({
                value: name,
                label: `${classTitle(name)}: ${formatCount(count)}`,
              })),
          ]}
        />
      </div>
      <Caveat timeline={timeline} source={source} isEmpty={spans !== undefined && !listed.length} />
      <EpisodeList clock={clock} episodes={listed} current={current} onChoose={goTo} />
      <p role="status">
        {news?.at === position ? news.words : "Go to the next, or with Shift back:"}
      </p>
      <div className="episodes-keys">
        {GOALS.map((goal) => (
          <Key
            key={goal.key}
            hotkey={goal.key.toUpperCase()}
            onClick={(press) => go(goal, "shiftKey" in press && press.shiftKey === true)}
          >
            {goal.title}
          </Key>
        ))}
      </div>
    </section>
  );
}

/** Why the list may not be whole. */
function Caveat(props: { timeline: PatientTimeline; source: string; isEmpty: boolean }) {
  const { timeline, source, isEmpty } = props;
  const unscored = timeline.files.filter(({ scored }) => !scored).length;
  if (timeline.withheld.start.length > 0)
    return <p>Episodes near the items of your blind round are withheld.</p>;
  if (source === "labels") return isEmpty && <p>No pattern has been labeled.</p>;
  if (timeline.model === null) return <p>There is no model yet.</p>;
  if (unscored > 0) return <p>The model has not scored {formatCount(unscored, "file")} yet.</p>;
  return isEmpty && <p>The model finds no pattern.</p>;
}
