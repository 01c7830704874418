import { useElementSize } from "@mantine/hooks";
import { memo, useLayoutEffect, useState } from "react";
import { formatDuration } from "../../shell/format";
import { ClassTag } from "../classes/ClassTag";
import { formatDay } from "../viewer/clock";
import { SEGMENT_S } from "../viewer/time";
import type { Episode } from "./episodes";
import type { PatientClock } from "./PatientClock";

const ROW_PX = 24;
const SPARE_ROWS = 4;

interface Props {
  clock: PatientClock;
  episodes: Episode[];
  /** The number of the one that the EEG is in, or -1. */
  current: number;
  onChoose(position: number): void;
}

/** A week has thousands, so only the rows in sight are made. */
export const EpisodeList = memo(function EpisodeList({
  clock,
  episodes,
  current,
  onChoose,
}: Props) {
  const [list, setList] = useState<HTMLDivElement | null>(null);
  const { ref: frame, height } = useElementSize();
  const [topRow, setTopRow] = useState(0);

  useLayoutEffect(() => {
    if (!list || current < 0) return;
    const top = current * ROW_PX - list.scrollTop;
    if (top < 0 || top + ROW_PX > list.clientHeight) list.scrollTop += top - 2 * ROW_PX;
  }, [list, current]);

  const first = Math.max(Math.min(topRow, episodes.length - 1) - SPARE_ROWS, 0);
  const shown = episodes.slice(first, first + Math.ceil(height / ROW_PX) + 2 * SPARE_ROWS);
  return (
    <div ref={frame} className="episodes-frame">
      <div
        ref={setList}
        className="episodes"
        onScroll={({ currentTarget }) => setTopRow(Math.floor(currentTarget.scrollTop / ROW_PX))}
      >
        <ol
          aria-label="Episodes"
          style={{ height: episodes.length * ROW_PX, paddingTop: first * ROW_PX }}
        >
          {shown.map((episode, at) => (
            <Row
              key={episode.start}
              {...{ clock, episode, onChoose }}
              isCurrent={first + at === current}
            />
          ))}
        </ol>
      </div>
    </div>
  );
});

type RowProps = Pick<Props, "clock" | "onChoose"> & { episode: Episode; isCurrent: boolean };

const Row = memo(function Row({ clock, episode, isCurrent, onChoose }: RowProps) {
  const { date, time } = clock.wallClock(episode.start);
  return (
    <li>
      <button
        type="button"
        style={{ height: ROW_PX }}
        aria-current={isCurrent || undefined}
        onClick={() => onChoose(episode.start)}
        // With the focus, it would answer Space and Enter long after the click.
        onMouseDown={(event) => event.preventDefault()}
      >
        <ClassTag name={episode.name} />
        <span>
          {date && formatDay(Date.parse(date) / 1000)} {time}
        </span>
        <span>{formatDuration((episode.stop - episode.start) * SEGMENT_S)}</span>
      </button>
    </li>
  );
});
