import type { paths } from "../../api/schema";

type Query = NonNullable<paths["/api/labels"]["get"]["parameters"]["query"]>;
export type LabelFilters = Omit<Query, "before" | "limit">;

const SOURCES = ["direct", "import", "accepted", "spread"] as const;
const PARTS = ["training", "validation", "test"] as const;

/** The start of a day, or of one some days later, in the reader's time zone. */
function dayStart(day: string | null, later = 0): string | undefined {
  const start = new Date(`${day}T00:00:00`);
  start.setDate(start.getDate() + later);
  return Number.isNaN(start.getTime()) ? undefined : start.toISOString();
}

/** The address names days, and the last of them is included. */
export function filtersIn(search: URLSearchParams): LabelFilters {
  const text = (name: string) => search.get(name)?.trim() || undefined;
  const raters = search.getAll("rater").flatMap((names) => names.trim() || []);
  return {
    rater: raters.length > 0 ? raters : undefined,
    part: PARTS.find((part) => part === text("part")),
    label: text("label"),
    patient: text("patient"),
    recording: text("recording"),
    round: Number(text("round")) || undefined,
    source: SOURCES.find((source) => source === text("source")),
    since: dayStart(search.get("from")),
    until: dayStart(search.get("to"), 1),
  };
}
