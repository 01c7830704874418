const COUNT = new Intl.NumberFormat("en-US");
const two = (value: number) => String(value).padStart(2, "0");

/** A moment from the server, in the reader's time zone. */
export function formatInstant(iso: string): string {
  const at = new Date(iso);
  const day = `${at.getFullYear()}-${two(at.getMonth() + 1)}-${two(at.getDate())}`;
  return `${day} ${two(at.getHours())}:${two(at.getMinutes())}:${two(at.getSeconds())}`;
}

/** The two largest units, such as "3 h 20 min". */
export function formatDuration(seconds: number): string {
  const whole = Math.round(seconds);
  const parts: [number, string][] = [
    [Math.floor(whole / 86400), "d"],
    [Math.floor(whole / 3600) % 24, "h"],
    [Math.floor(whole / 60) % 60, "min"],
    [whole % 60, "s"],
  ];
  const first = parts.findIndex(([amount]) => amount > 0);
  if (first < 0) return "0 s";
  const shown = parts.slice(first, first + 2).filter(([amount]) => amount > 0);
  return shown.map(([amount, unit]) => `${amount} ${unit}`).join(" ");
}

/** A figure that could not be computed is a dash, never a number. */
export function formatFigure(value: number | null | undefined): string {
  return value == null ? "–" : value.toFixed(2);
}

export function formatPercent(share: number | null | undefined): string {
  if (share == null) return "–";
  if (share > 0 && share < 0.005) return "<1%";
  return share < 1 && share >= 0.995 ? ">99%" : `${Math.round(100 * share)}%`;
}

export function formatCount(count: number, singular?: string, plural = `${singular}s`): string {
  const digits = COUNT.format(count);
  return singular ? `${digits} ${count === 1 ? singular : plural}` : digits;
}
