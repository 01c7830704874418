import { Anchor, Button, Checkbox, Group, Kbd, Pagination, Stack, Text } from "@mantine/core";
import { useWindowEvent } from "@mantine/hooks";
import { useCallback, useEffect, useState } from "react";
import { formatCount } from "../../shell/format";
import { ClassTag } from "../classes/ClassTag";
import { useClasses } from "../classes/classes";
import { keyName } from "../labeling/keys";
import { labelEvents } from "../labeling/labelEvents";
import { useLabeler } from "../labeling/useLabeler";
import { useMay } from "../session/session";
import { EegPreview } from "../viewer/EegPreview";
import {
  conditionsOf,
  DEFAULT_SETTINGS,
  formatMicrovolts,
  gainUv,
  steppedGain,
  useSavedSettings,
} from "../viewer/settings";
import { WINDOW_S } from "../viewer/time";

const PAGE_SEGMENTS = 15;

/** Five by three fill the screen, less the dialog's own room. */
function previewSize() {
  return {
    width: Math.max(Math.floor((window.innerWidth - 60) / 5) - 15, 236),
    height: Math.max(Math.floor((window.innerHeight - 170) / 3) - 33, 150),
  };
}

interface Props {
  segments: string[];
  predictionVisible: boolean;
  /** A dialog lies over the gallery, and the keys are its. */
  covered: boolean;
  onOpen(segment: string): void;
  onSaveAsRound(segments: string[]): void;
}

interface Given {
  id: string;
  page: number;
  segments: string[];
  label: string;
}

/** Small EEG windows, a page at a time. A label goes only to those that are ticked and drawn. */
export function Gallery({ segments, predictionVisible, covered, onOpen, onSaveAsRound }: Props) {
  const labeler = useLabeler();
  const classes = useClasses().data ?? [];
  const mayStartRound = useMay("ml");
  const [size] = useState(previewSize);
  const { notchHz } = useSavedSettings();
  const [gainStep, setGainStep] = useState(DEFAULT_SETTINGS.gainStep);
  const [page, setPage] = useState(1);
  const [strays, setStrays] = useState<string[]>([]);
  const [drawn, setDrawn] = useState<Record<string, Record<string, string>>>({});
  const [given, setGiven] = useState<Given[]>([]);
  const noteDrawn = useCallback(
    (key: string, revisions: Record<string, string>) =>
      setDrawn((before) => ({ ...before, [key]: revisions })),
    [],
  );

  // Undo would pass over a refused label, and take back one from before the gallery was opened.
  useEffect(
    () =>
      labelEvents.subscribe(({ kind, message }) => {
        if (kind !== "refused" || message.kind !== "label") return;
        setGiven((before) => before.filter(({ id }) => id !== message.body.id));
      }),
    [],
  );

  const pages = Math.ceil(segments.length / PAGE_SEGMENTS);
  const shown = segments.slice((page - 1) * PAGE_SEGMENTS, page * PAGE_SEGMENTS);
  const labelOf = (key: string) => given.findLast((one) => one.segments.includes(key))?.label;
  const ticked = shown.filter((key) => !strays.includes(key) && key in drawn);
  const last = given.at(-1);

  function tick(keys: string[], on: boolean): void {
    setStrays((before) =>
      on ? before.filter((key) => !keys.includes(key)) : [...before, ...keys],
    );
  }

  function label(name: string): void {
    if (ticked.length === 0) return;
    const id = labeler.label(ticked, name, {
      ...conditionsOf({ ...DEFAULT_SETTINGS, notchHz, gainStep }),
      prediction_visible: predictionVisible,
      revisions: Object.assign({}, ...ticked.map((key) => drawn[key])),
    });
    setGiven([...given, { id, page, segments: ticked, label: name }]);
    tick(ticked, false);
    if (page < pages) setPage(page + 1);
  }

  function undo(): void {
    if (!last) return;
    labeler.undo();
    setGiven(given.slice(0, -1));
    tick(last.segments, true);
    setPage(last.page);
  }

  useWindowEvent("keydown", (event) => {
    if (covered || event.repeat) return;
    const name = keyName(event);
    const pressed = classes.find(({ key }) => key === name);
    if (pressed) label(pressed.name);
    else if (name === "z" || name === "Ctrl+z") undo();
    else if (name === "ArrowUp" || name === "ArrowDown") {
      event.preventDefault();
      setGainStep((step) => steppedGain(step, name === "ArrowUp" ? -1 : 1));
    }
  });

  return (
    <Stack gap="xs">
      <div className="map-gallery">
        {shown.map((key) => (
          <Window
            key={key}
            segment={key}
            size={size}
            gainStep={gainStep}
            ticked={!strays.includes(key)}
            label={labelOf(key)}
            onTick={(on) => tick([key], on)}
            onDrawn={noteDrawn}
            onOpen={onOpen}
          />
        ))}
      </div>
      <Stack gap={6} className="map-gallery-actions">
        <Group gap={6}>
          <Text size="sm">Label the {ticked.length} ticked on this page as</Text>
          {classes.map(({ name, key }) => (
            <Button key={name} {...SMALL} disabled={!ticked.length} onClick={() => label(name)}>
              {key && (
                <Kbd size="xs" mr={6} aria-hidden>
                  {key}
                </Kbd>
              )}
              <ClassTag name={name} />
            </Button>
          ))}
          <Button {...SMALL} disabled={!last} onClick={undo}>
            Undo
          </Button>
          <Text size="sm" role="status">
            {last && `${formatCount(last.segments.length, "segment")} labeled ${last.label}.`}
          </Text>
        </Group>
        <Group gap={6}>
          <Button {...SMALL} onClick={() => tick(shown, true)}>
            Tick all
          </Button>
          <Button {...SMALL} onClick={() => tick(shown, false)}>
            Untick all
          </Button>
          {mayStartRound && (
            <SaveButton segments={segments} strays={strays} onSave={onSaveAsRound} />
          )}
          <Text size="xs" c="dimmed" ml="xs">
            {WINDOW_S} s, longitudinal bipolar, {formatMicrovolts(gainUv(gainStep))} from row to row
            (↑ ↓ to change)
          </Text>
          <Pagination
            size="sm"
            ml="auto"
            total={pages}
            value={page}
            onChange={setPage}
            hideWithOnePage
            getControlProps={(control) => ({ "aria-label": `${control} page` })}
          />
        </Group>
      </Stack>
    </Stack>
  );
}

const SMALL = { size: "xs", variant: "default" };

function SaveButton(props: { segments: string[]; strays: string[]; onSave(keys: string[]): void }) {
  const strays = new Set(props.strays);
  const kept = props.segments.filter((key) => !strays.has(key));
  return (
    <Button {...SMALL} disabled={!kept.length} onClick={() => props.onSave(kept)}>
      Save {formatCount(kept.length)} as a round
    </Button>
  );
}

interface WindowProps {
  segment: string;
  size: { width: number; height: number };
  gainStep: number;
  ticked: boolean;
  label: string | undefined;
  onTick(on: boolean): void;
  onDrawn(segment: string, revisions: Record<string, string>): void;
  onOpen(segment: string): void;
}

function Window({ segment, size, gainStep, ticked, label, onTick, onDrawn, onOpen }: WindowProps) {
  return (
    <div className="map-window" data-ticked={ticked}>
      <Group gap={4} wrap="nowrap" w={size.width} fz={11}>
        <Checkbox
          id={`tick-${segment}`}
          size="xs"
          aria-label={segment}
          checked={ticked}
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
      {label && (
        <span className="map-window-label">
          <ClassTag name={label} />
        </span>
      )}
    </div>
  );
}
