import type { Schemas } from "../../api/client";

const SEIZURE_RATE_HZ = 2.5;
const ABOUT =
  "Discharges a second in the marked 10 s, as detected and as you have corrected them. " +
  `Over ${SEIZURE_RATE_HZ} Hz for 10 s is a seizure; a slower pattern is one if it evolves. ` +
  "The detector misses faint and fast discharges, so a low rate rules nothing out. " +
  "There is no rate where part of the 10 s has no signal.";

export type Page = Schemas["TransientsPage"];

/** Why a segment has no proposals, if it cannot have any. */
export function lack(page: Page, index: number): string | null {
  if (page.withheld[index - page.first]) return "Blind round: proposals and rate are withheld";
  if (page.state === "no detector") return "No proposals until a transients model is trained";
  return page.state === "pending" ? "This recording has not been searched yet" : null;
}

export function rateAt(page: Page | undefined, index: number): number | null {
  return page?.rates_hz[index - page.first] ?? null;
}

export function Rate({ page, index }: { page?: Page; index?: number }) {
  const known = page && index !== undefined;
  const rateHz = known ? rateAt(page, index) : null;
  const blank = !page || page.state === "no detector" ? "" : "–";
  return (
    <output
      aria-label="Discharge rate"
      aria-live="off"
      data-fast={(rateHz ?? 0) > SEIZURE_RATE_HZ || undefined}
      title={(known && lack(page, index)) || ABOUT}
    >
      {rateHz === null ? blank : `${rateHz.toFixed(1)} Hz`}
    </output>
  );
}
