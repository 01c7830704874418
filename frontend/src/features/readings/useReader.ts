import { useEffect, useMemo, useRef, useState } from "react";
import { formatDuration } from "../../shell/format";
import { classTitle } from "../classes/classes";
import type { Bindings } from "../labeling/keys";
import type { Press, ScreenHandle } from "../labeling/reading";
import type { Act } from "../labeling/UndoHistory";
import { type Seen, useLabeler } from "../labeling/useLabeler";
import { episodesOf, nextStart } from "../patients/episodes";
import { spanAt } from "../patients/PatientClock";
import type { PatientView } from "../patients/usePatientView";
import { isInGap } from "../viewer/gaps";
import type { Scene } from "../viewer/scene";
import { isIn, middleS, parseKey, SEGMENT_S, segmentKey } from "../viewer/time";
import { useViewerState } from "../viewer/useViewer";
import type { Drawn, Viewer } from "../viewer/Viewer";
import { type Edge, fenced, middleOf, runAt, type Stroke, withEdgeAt } from "./editing";
import type { ReadingTimeline } from "./readings";

/** Where the reader is: at a window, at the episode that holds a position, or making one from it. */
type Spot =
  { kind: "window"; at: number } | { kind: "episode" | "split" | "add"; position: number };

/** What a class is about to do. The first stroke is the episode, whose part on screen is the vote. */
interface Edit {
  strokes: Stroke[];
  goesOn?: boolean;
  words?: string;
}

export type Reader = ReturnType<typeof useReader>;

/** The steps of a reading: where each key leads, and what it makes of a class. */
export function useReader(
  timeline: ReadingTimeline,
  viewer: Viewer,
  { clock }: PatientView,
  screen: React.RefObject<ScreenHandle | null>,
) {
  const { reading, windows, episodes, checked, to_check, urgent } = timeline;
  const labeler = useLabeler();
  const isOpen = reading.stage === "open";
  const patterns = useMemo(() => episodesOf(episodes), [episodes]);
  const [passed, setPassed] = useState<number[]>([]);
  const due = useMemo(
    () =>
      to_check.start
        .map((start, at) => ({ start, stop: to_check.stop[at] as number, isUrgent: at < urgent }))
        .filter((each) => spanAt(checked, middleOf(each)) < 0),
    [to_check, urgent, checked],
  );
  const nextDue = (...left: number[]) =>
    due.find(({ start, stop }) => ![...passed, ...left].some((at) => start <= at && at < stop));
  const [spot, setSpot] = useState<Spot>(() => {
    const at = windows.findIndex(({ label }) => label === null);
    if (isOpen && at >= 0 && checked.start.length === 0) return { kind: "window", at };
    const first = due[0] ?? patterns[0];
    return { kind: "episode", position: first ? middleOf(first) : (episodes.start[0] ?? 0) };
  });
  const trail = useRef<Spot[]>([]);
  const scene = useRef<Scene | null>(null);
  const asked = useRef<Edit | null>(null);
  const pending = useRef<(Edit & { keys: string[] }) | null>(null);
  useEffect(
    () =>
      viewer.attach((shown) => {
        scene.current = shown;
      }),
    [viewer],
  );

  const positionOf = (key: string | null | undefined) => {
    const place = parseKey(key ?? "");
    return (place && clock.positionOf(place)) ?? 0;
  };
  const keyAt = (position: number) => {
    const { recording, index } = clock.placeAt(position);
    return segmentKey(recording, index);
  };
  const cursor = () => (viewer.place && clock.positionOf(viewer.place)) ?? 0;
  const tell = (words: string) => screen.current?.tell(words);

  function chosenAt(here: number): Stroke | null {
    if (spot.kind === "window") return null;
    const { position } = spot;
    if (spot.kind === "add")
      return { start: Math.min(position, here), stop: Math.max(position, here) + 1, name: "" };
    const run = runAt(episodes, position);
    if (!run) return null;
    if (spot.kind === "split") return { ...run, start: position };
    if (run.kind !== "other") return run;
    // Hours of background must not take a class from one page.
    const doubtful = due.find(({ start, stop }) => start <= position && position < stop);
    if (doubtful)
      return {
        start: Math.max(doubtful.start, run.start),
        stop: Math.min(doubtful.stop, run.stop),
        name: run.name,
      };
    return run.name === "Other" ? null : run;
  }
  const chosen = chosenAt(positionOf(useViewerState(viewer, "settled")));

  function go(to: Spot, { isRead = false, isBack = false } = {}): void {
    if (!isBack) trail.current.push(spot);
    setSpot(to);
    const position = to.kind === "window" ? positionOf(windows[to.at]?.segment) : to.position;
    const place = to.kind === "window" && parseKey(windows[to.at]?.segment ?? "");
    viewer.open(place || clock.placeAt(position), { pinned: to.kind === "window", isRead });
  }
  const choose = (position: number) => go({ kind: "episode", position });
  // biome-ignore lint/correctness/useExhaustiveDependencies: it opens the first page, once.
  useEffect(() => go(spot, { isBack: true }), []);

  function nextWindow(after: number): number {
    const order = [...windows.keys()].filter((at) => at > after);
    return order.find((at) => windows[at]?.label === null) ?? -1;
  }

  /** On to the next window without an answer, and after the last to the next place to check. */
  function goOn(): void {
    const at = spot.kind === "window" ? nextWindow(spot.at) : -1;
    const left = spot.kind === "window" ? [] : [spot.position];
    const next = nextDue(...left);
    if (at >= 0) go({ kind: "window", at });
    else if (next) choose(middleOf(next));
    else if (spot.kind === "window") choose(cursor());
    else tell("That was the last place to check. Shift+Enter signs");
  }

  function pass(): void {
    if (spot.kind !== "window") setPassed([...passed, spot.position]);
    goOn();
  }

  // The next page is fetched while the reader looks at this one.
  useEffect(() => {
    const window = spot.kind === "window" ? windows[nextWindow(spot.at)] : undefined;
    const next = nextDue(spot.kind === "window" ? -1 : spot.position);
    const ahead = window ? [positionOf(window.segment)] : next ? [middleOf(next)] : [];
    viewer.expectAny(ahead.map((position) => clock.placeAt(position)));
  });

  /** Of a stroke, the segments whose EEG is wholly on the page. */
  function onScreen({ start, stop }: Stroke): string[] {
    if (!scene.current) return [];
    const { view, pageExtent, page, gaps } = scene.current;
    const first = clock.positionOf({ recording: view.id, index: 0 }) ?? 0;
    const low = Math.max(Math.ceil(pageExtent.fromS / SEGMENT_S), start - first, 0);
    const high = Math.min(Math.floor(pageExtent.toS / SEGMENT_S), stop - first, view.segments);
    return Array.from({ length: Math.max(high - low, 0) }, (_, step) => low + step)
      .filter((index) => !isInGap(gaps, index))
      .filter((index) => !page.awaited.some((part) => isIn(part, middleS(index))))
      .map((index) => segmentKey(view.id, index));
  }

  /** An edge that the reader had in sight stays where they accepted it. A refill may move others. */
  function settled(episode: Stroke): Edit {
    const seen = onScreen(episode);
    // Where it takes its neighbour's class, the two become one.
    const isEdge = (inside: number, beyond: number) =>
      seen.includes(keyAt(inside)) && runAt(episodes, beyond)?.name !== episode.name;
    const edges: Edge[] = [];
    if (isEdge(episode.start, episode.start - 1)) edges.push("start");
    if (isEdge(episode.stop - 1, episode.stop)) edges.push("stop");
    return { strokes: fenced(episodes, episode, edges), goesOn: true };
  }

  function editFor(name: string): Edit {
    const stroke = chosenAt(cursor());
    if (!stroke) return { strokes: [], goesOn: spot.kind === "window" };
    const named = { start: stroke.start, stop: stroke.stop, name };
    if (spot.kind === "episode") return settled(named);
    return {
      strokes: fenced(episodes, named, spot.kind === "add" ? ["start", "stop"] : ["start"]),
    };
  }

  /** Settles what a class will do. Returns why it can do nothing, if so. */
  function prepare(drawn: Drawn, name: string): string | undefined {
    const edit = asked.current ?? editFor(name);
    const [stroke] = edit.strokes;
    const keys = stroke ? onScreen(stroke) : [drawn.key];
    if (keys.length === 0) return "the chosen episode is off this page. Esc chooses what is here";
    pending.current = { ...edit, keys };
  }

  function onLabel(_: Drawn, name: string, seen: Seen, __: unknown, hasLeft: boolean): void {
    if (!pending.current) return;
    const { strokes, keys, goesOn, words } = pending.current;
    const extents = strokes.map(({ start, stop, name: label }) => ({
      first: keyAt(start),
      last: keyAt(stop - 1),
      label,
    }));
    const prediction_visible = reading.model !== null || seen.prediction_visible;
    const place =
      strokes.length > 0 && !keys.includes(seen.place) ? (keys[0] as string) : seen.place;
    labeler.label([keys], name, {
      ...seen,
      place,
      round: reading.round,
      extents,
      prediction_visible,
    });
    if (hasLeft) return;
    if (goesOn) goOn();
    else setSpot({ kind: "episode", position: positionOf(place) });
    if (words) queueMicrotask(() => tell(words));
  }

  /** An edit goes the way of a class key, so that the same guards hold. */
  function apply(edit: Edit, press: Press): void {
    asked.current = edit;
    screen.current?.label((edit.strokes[0] as Stroke).name, press, !edit.goesOn);
    asked.current = null;
  }

  function withEpisode(act: (episode: Stroke, press: Press) => void) {
    return (press: Press) => {
      if (spot.kind === "episode" && chosen) act(chosen, press);
      else if (spot.kind === "episode" || spot.kind === "window") tell("Choose an episode first");
      else tell("Press its class first, or Esc");
    };
  }

  const moveEdge = (edge: Edge, to: () => number) =>
    withEpisode((episode, press) => {
      const strokes = withEdgeAt(episodes, episode, edge, to());
      const [moved] = strokes ?? [];
      if (!strokes || !moved) return tell("The onset must come before the end");
      const what = `${classTitle(moved.name)} ${edge === "start" ? "starts" : "ends"}`;
      apply({ strokes, words: `${what} at ${clock.wallClock(moved[edge]).time}` }, press);
    });

  function jump(starts: number[], what: string, back: boolean): void {
    const next = nextStart(
      starts,
      back && chosen ? Math.min(chosen.start, cursor()) : cursor(),
      back,
    );
    if (next === undefined) tell(`No ${what} ${back ? "before" : "after"} this`);
    else choose(next);
  }

  const accept = withEpisode((episode, press) => apply(settled(episode), press));
  const acts = {
    accept: (press: Press) => (spot.kind === "episode" && !chosen ? pass() : accept(press)),
    pass,
    back() {
      const last = trail.current.pop();
      if (last) go(last.kind === "window" ? last : { ...last, kind: "episode" }, { isBack: true });
    },
    toOnset: withEpisode(({ start }) => viewer.open(clock.placeAt(start))),
    toEnd: withEpisode(({ stop }) => viewer.open(clock.placeAt(stop - 1))),
    startHere: moveEdge("start", cursor),
    endHere: moveEdge("stop", () => cursor() + 1),
    split: withEpisode(({ start, stop }) => {
      if (start < cursor() && cursor() < stop) setSpot({ kind: "split", position: cursor() });
      else tell("Go to where the later part begins, inside the episode");
    }),
    join: withEpisode((episode, press) => {
      const next = patterns.find(({ start }) => start >= episode.stop);
      if (!next) return tell("No episode follows this one");
      const apart = formatDuration((next.start - episode.stop) * SEGMENT_S);
      const words = `Joined to the ${classTitle(next.name)} that came ${apart} later`;
      apply({ strokes: [{ ...episode, stop: next.stop }], words }, press);
    }),
    add: () => go({ kind: "add", position: cursor() }, { isRead: viewer.state.drawn !== null }),
    toWindows: () => windows.length > 0 && go({ kind: "window", at: Math.max(nextWindow(-1), 0) }),
    toEpisodes() {
      setPassed([]);
      choose(due[0] ? middleOf(due[0]) : cursor());
    },
  };

  const startsOf = (kind?: string) =>
    patterns.filter((each) => !kind || each.kind === kind).map(({ start }) => start);
  const moves: Bindings = {
    e: (event) => jump(startsOf(), "episode", event.shiftKey),
    n: (event) => jump(startsOf("seizure"), "seizure", event.shiftKey),
    b: acts.back,
    Backspace: acts.back,
    "[": acts.toOnset,
    "]": acts.toEnd,
    ",": acts.toOnset,
    ".": acts.toEnd,
    Escape: () => spot.kind !== "window" && setSpot({ kind: "episode", position: cursor() }),
    Home: () => (spot.kind === "window" ? viewer.returnToTarget() : choose(0)),
    End: () => choose(clock.stop - 1),
  };
  const edits: Bindings = {
    " ": pass,
    q: acts.toWindows,
    u: acts.toEpisodes,
    i: acts.startHere,
    o: acts.endHere,
    s: acts.split,
    j: acts.join,
    a: acts.add,
  };

  return {
    spot,
    chosen,
    patterns,
    due,
    acts,
    choose,
    moveEdge,
    prepare,
    onLabel,
    keys: isOpen ? { ...moves, ...edits } : moves,
    onStep(_: unknown, act: Act): void {
      const isPlain = act.kind === "label" && !act.bodies[0]?.extents?.length;
      const at = isPlain ? windows.findIndex(({ segment }) => segment === act.place) : -1;
      const position = positionOf(act.place);
      go(at >= 0 ? { kind: "window", at } : { kind: "episode", position }, { isRead: true });
    },
  };
}
