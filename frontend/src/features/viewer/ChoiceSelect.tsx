import { NativeSelect } from "@mantine/core";
import { useId, useRef, useSyncExternalStore } from "react";
import { CHOICES, type Choice } from "./settings";
import { montageOf } from "./signal";
import { choose, useViewerState } from "./useViewer";
import type { Viewer } from "./Viewer";

interface Props {
  viewer: Viewer;
  choice: Choice;
  label: string;
  hint?: string;
}

/** One of the reader's remembered choices. A montage that the file cannot give says why. */
export function ChoiceSelect({ viewer, choice, label, hint }: Props) {
  const id = useId();
  const isByPointer = useRef(false);
  const settings = useViewerState(viewer, "settings");
  // The other choices need not render again for each recording.
  const view = useSyncExternalStore(viewer.subscribe, () =>
    choice === "montage" ? viewer.state.view : null,
  );
  const choices: [string | number, string][] = CHOICES[choice];
  return (
    <div className="viewer-choice" title={hint}>
      <label htmlFor={id}>{label}</label>
      <NativeSelect
        id={id}
        size="xs"
        maw={160}
        value={view ? montageOf(view, settings.montage).name : settings[choice]}
        // While it has the focus, keys go to it and not to the labels, so it lets go when it is done.
        onPointerDown={() => {
          isByPointer.current = true;
        }}
        onKeyDown={({ key, currentTarget }) => {
          isByPointer.current = false;
          if (key === "Escape") currentTarget.blur();
        }}
        onChange={({ currentTarget }) => {
          choose(viewer, { [choice]: choices[currentTarget.selectedIndex]?.[0] });
          if (isByPointer.current) currentTarget.blur();
        }}
      >
        {choices.map(([value, title]) => {
          const reason = view?.montages.find(({ name }) => name === value)?.unavailable;
          return (
            <option key={value} value={value} disabled={Boolean(reason)}>
              {reason ? `${title}. ${reason}` : title}
            </option>
          );
        })}
      </NativeSelect>
    </div>
  );
}
