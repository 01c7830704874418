import { Button, Checkbox, Popover, Stack } from "@mantine/core";
import { IconChevronDown } from "@tabler/icons-react";
import { useSyncExternalStore } from "react";
import { formatDuration } from "../../shell/format";
import { SaveTimeline } from "./SaveTimeline";
import { lengthS } from "./span";
import { TREND_NAMES, TRENDS, type TrendName } from "./trends";
import { type PatientView, ZOOM_STEP } from "./usePatientView";

/** The timeline's zoom, and the choice of trends. */
export function TimelineTools({ view }: { view: PatientView }) {
  const { timeline, tiles, trends, chooseTrends } = view;
  const error = useSyncExternalStore(timeline.subscribe, () => tiles.error);
  const zoom = (words: string, title: string, factor: number) => (
    <Button
      variant="default"
      size="compact-xs"
      aria-label={title}
      title={title}
      onClick={() => timeline.zoom(factor)}
    >
      {words}
    </Button>
  );
  return (
    <>
      {error && (
        <Button color="red" size="compact-xs" title={error.message} onClick={() => tiles.retry()}>
          The trends did not load. Try again
        </Button>
      )}
      <Span view={view} />
      <Button.Group>
        {zoom("+", "Zoom in (+)", 1 / ZOOM_STEP)}
        {zoom("−", "Zoom out (−)", ZOOM_STEP)}
        {zoom("Whole", "Whole patient (W)", Number.POSITIVE_INFINITY)}
      </Button.Group>
      <Popover position="bottom-end" shadow="md" trapFocus returnFocus>
        <Popover.Target>
          <Button variant="default" size="compact-xs" rightSection={<IconChevronDown size={12} />}>
            Trends
          </Button>
        </Popover.Target>
        <Popover.Dropdown>
          <Checkbox.Group
            aria-label="Trends to show"
            value={trends}
            onChange={(chosen) => chooseTrends(chosen as TrendName[])}
          >
            <Stack gap="xs">
              {TREND_NAMES.map((name) => (
                <Checkbox key={name} value={name} label={TRENDS[name].title} />
              ))}
            </Stack>
          </Checkbox.Group>
        </Popover.Dropdown>
      </Popover>
      <SaveTimeline view={view} />
    </>
  );
}

function Span({ view: { timeline } }: { view: PatientView }) {
  const words = useSyncExternalStore(timeline.subscribe, () =>
    formatDuration(lengthS(timeline.span)),
  );
  return (
    <output className="timeline-span" aria-label="Span" aria-live="off">
      Span {words}
    </output>
  );
}
