import { useCallbackRef } from "@mantine/hooks";
import { useEffect, useRef, useState } from "react";
import { type DescriptorChoice, useDescriptorChoices } from "../classes/descriptors";
import type { FileRun } from "../viewer/interval";
import { holds, segmentKey } from "../viewer/time";
import type { Drawn, Viewer } from "../viewer/Viewer";
import type { Seen } from "./useLabeler";

/** A class that has been chosen, and waits for its descriptors. */
export interface Draft {
  className: string;
  drawn: Drawn;
  /** The middle of the window that is measured. */
  segment: string;
  choices: DescriptorChoice[];
  /** In the clock of `performance.now`. */
  since: number;
  /** `hasLeft` says that the reader is somewhere else by now. */
  save(more: Partial<Seen>, hasLeft: boolean): void;
}

export type Describing = ReturnType<typeof useDescribing>;

/**
 * Holds a label back while the reader describes it. If they go elsewhere its class is saved alone,
 * so no label is lost and nothing is stored that they did not confirm.
 */
export function useDescribing(viewer: Viewer, asked: string[], isOffered: boolean) {
  const [wantsAll, setWantsAll] = useState(false);
  const [draft, setDraft] = useState<Draft | null>(null);
  const now = useRef<Draft | null>(null);
  const shownOn = useRef<string | null>(null);
  const isOn = isOffered && (wantsAll || asked.length > 0);
  const { data: byClass, error } = useDescriptorChoices(isOn);

  function hold(next: Draft | null): void {
    now.current = next;
    setDraft(next);
  }

  const finish = useCallbackRef((descriptors: Seen["descriptors"], hasLeft = false) => {
    const held = now.current;
    if (!held) return;
    hold(null);
    held.save({ descriptors, proposal_shown: shownOn.current === held.drawn.key }, hasLeft);
  });

  useEffect(() => {
    if (!draft) return;
    const leave = () => now.current === draft && finish(undefined, true);
    const unsubscribe = viewer.subscribe(() => {
      // Saving moves the viewer, which must first finish telling of this change.
      if (viewer.state.drawn?.key !== draft.drawn.key) queueMicrotask(leave);
    });
    window.addEventListener("pagehide", leave);
    return () => {
      unsubscribe();
      window.removeEventListener("pagehide", leave);
    };
  }, [viewer, draft, finish]);
  useEffect(() => () => finish(undefined, true), [finish]);

  return {
    isOn,
    isReady: byClass !== undefined,
    wantsAll,
    draft,
    error,
    finish,
    toggle: useCallbackRef(() => {
      if (wantsAll) finish(undefined);
      setWantsAll(!wantsAll);
    }),
    noteShown: useCallbackRef(() => {
      shownOn.current = now.current?.drawn.key ?? null;
    }),
    /** Saves at once, unless there is something to ask of those runs. Returns whether it waits. */
    begin(className: string, drawn: Drawn, runs: FileRun[], save: Draft["save"]): boolean {
      const taken = (isOn && runs.length > 0 && byClass?.[className]) || [];
      const choices = taken.filter(({ name }) => wantsAll || asked.includes(name));
      if (choices.length === 0) {
        if (now.current) hold(null);
        save(shownOn.current === drawn.key ? { proposal_shown: true } : {}, false);
        return false;
      }
      const segment = nearestIn(runs, drawn);
      hold({ className, drawn, segment, choices, since: performance.now(), save });
      return true;
    },
    /** Returns the class that was waiting, if one was. */
    cancel(): string | undefined {
      const className = now.current?.className;
      hold(null);
      return className;
    },
  };
}

/** The page's centre if the label covers it, and else the middle of its first run. */
function nearestIn(runs: FileRun[], { recording, index, key }: Drawn): string {
  if (runs.some((run) => run.recording === recording && holds(run, index))) return key;
  const run = runs[0] as FileRun;
  return segmentKey(run.recording, run.first + Math.floor(run.length / 2));
}
