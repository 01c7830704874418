import { Key } from "../labeling/LabelBox";
import type { Item } from "./marks";
import { ITEM_COLOURS } from "./Overlay";

const SIGNS = [
  ["proposed", "○"],
  ["marked", "□"],
  ["rejected", "×"],
] as const;
const HINT = "Click to mark, accept or unmark; right-click to reject";

interface Props {
  /** In the window. */
  items: Item[];
  isDone: boolean;
  notice: string | null;
  /** Null while there is no detector to propose anything. */
  onAccept: (() => void) | null;
  onDone: () => void;
}

export function MarkBar({ items, isDone, notice, onAccept, onDone }: Props) {
  return (
    <section className="discharges-bar labeling-classes" aria-label="Marking">
      {SIGNS.map(([state, sign]) => (
        <span key={state} style={{ color: ITEM_COLOURS[state] }} title="In the marked 10 s">
          <b aria-hidden>{sign}</b> {items.filter((item) => item.state === state).length} {state}
        </span>
      ))}
      <span className="discharges-hint" role="status" title={notice ?? HINT}>
        {notice ? <b>{notice}</b> : HINT}
      </span>
      {onAccept && (
        <Key hotkey="A" title="Accept every open proposal in the marked 10 s" onClick={onAccept}>
          Accept all
        </Key>
      )}
      <Key
        hotkey="W"
        title="Every discharge in the marked 10 s is marked: the rest counts as none"
        pressed={isDone}
        onClick={onDone}
      >
        Window done
      </Key>
    </section>
  );
}
