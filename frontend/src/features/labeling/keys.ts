import { useEffect, useEffectEvent } from "react";
import { steppedGain } from "../viewer/settings";
import { nextMontage } from "../viewer/signal";
import { SEGMENT_S } from "../viewer/time";
import { choose } from "../viewer/useViewer";
import type { Viewer } from "../viewer/Viewer";
import type { Direction } from "./UndoHistory";

export type Bindings = Record<string, ((event: KeyboardEvent) => void) | undefined>;

/** Only these act again while held down: a held digit must not label a whole round. */
const REPEATING = /Arrow|Page/;
const TYPING = "textarea, select, input:not([type=radio], [type=checkbox]), [role=listbox]";
/** While one of these is open, the keys are its own wherever the focus is. */
const OVERLAYS = "[role=dialog], [aria-haspopup=menu][aria-expanded=true]";

/** Such as "z", "Ctrl+z" or "Shift+ArrowLeft". */
export function keyName(event: KeyboardEvent): string {
  // On some layouts the unshifted top row gives signs, and on others the letters are not Latin.
  const placed = /^(?:Digit|Key)(.)$/.exec(event.code)?.[1];
  const isPlain =
    /^[a-z0-9?]$/i.test(event.key) || (event.shiftKey && !event.code.startsWith("Key"));
  const key = placed && !isPlain ? placed : event.key;
  const isCommand = event.ctrlKey || event.metaKey;
  const shift = event.shiftKey && (key.length > 1 || isCommand) ? "Shift+" : "";
  const modifiers = `${isCommand ? "Ctrl+" : ""}${event.altKey ? "Alt+" : ""}${shift}`;
  return modifiers + (key.length === 1 ? key.toLowerCase() : key);
}

export function useKeys(bindings: Bindings): void {
  const press = useEffectEvent((event: KeyboardEvent) => {
    const typing = event.target instanceof Element && event.target.closest(TYPING);
    if (typing || event.defaultPrevented || document.querySelector(OVERLAYS)) return;
    const name = keyName(event);
    const action = bindings[name];
    if (!action) return;
    event.preventDefault();
    if (!event.repeat || REPEATING.test(name)) action(event);
  });
  useEffect(() => {
    const listener = (event: KeyboardEvent) => press(event);
    window.addEventListener("keydown", listener);
    return () => window.removeEventListener("keydown", listener);
  }, []);
}

export function stepKeys(step: (direction: Direction) => void): Bindings {
  const [undo, redo] = [() => step("undo"), () => step("redo")];
  return { z: undo, "Ctrl+z": undo, y: redo, "Ctrl+y": redo, "Ctrl+Shift+z": redo };
}

export function viewerKeys(viewer: Viewer): Bindings {
  const page = (pages: number) => () =>
    viewer.step((pages * viewer.state.settings.pageS) / SEGMENT_S);
  const gain = (by: number) => () =>
    choose(viewer, { gainStep: steppedGain(viewer.state.settings.gainStep, by) });
  return {
    ArrowLeft: () => viewer.step(-1),
    ArrowRight: () => viewer.step(1),
    "Shift+ArrowLeft": page(-1),
    "Shift+ArrowRight": page(1),
    PageUp: page(-1),
    PageDown: page(1),
    // More gain is fewer microvolts from row to row.
    ArrowUp: gain(-1),
    ArrowDown: gain(1),
    m() {
      const { view, settings } = viewer.state;
      if (view) choose(viewer, { montage: nextMontage(view, settings.montage).name });
    },
  };
}
