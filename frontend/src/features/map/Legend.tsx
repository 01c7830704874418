import type { Group } from "./colouring";

interface Props {
  groups: Group[];
  hidden: string[];
  onChange(hidden: string[]): void;
}

export function Legend({ groups, hidden, onChange }: Props) {
  function toggle(id: string, alone: boolean): void {
    if (alone) onChange(groups.map((group) => group.id).filter((other) => other !== id));
    else onChange(hidden.includes(id) ? hidden.filter((other) => other !== id) : [...hidden, id]);
  }
  return (
    <fieldset className="map-legend" aria-label="Legend">
      {groups.map(({ id, title, colour }) => (
        <button
          key={id}
          type="button"
          aria-pressed={!hidden.includes(id)}
          title={`${title}: click to hide or show, Shift+click to show it alone`}
          onClick={(event) => toggle(id, event.shiftKey)}
        >
          <i style={{ color: colour }} />
          <span>{title}</span>
        </button>
      ))}
      <span>
        <i className="map-ring" /> Labeled
      </span>
    </fieldset>
  );
}
