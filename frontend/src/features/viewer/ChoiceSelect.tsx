import { NativeSelect } from "@mantine/core";
import { useId, useSyncExternalStore } from "react";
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
        onChange={({ currentTarget }) =>
          choose(viewer, { [choice]: choices[currentTarget.selectedIndex]?.[0] })
        }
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
