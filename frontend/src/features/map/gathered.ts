import { parseKey, segmentKey } from "../viewer/time";

/** What a gallery shows: a lasso's catch, or the segments most like one. */
export type Gathered = { segments: string[] } | { like: string };

/** As a URL's fragment, which unlike its query may be longer than a server would take. */
export function formatGathered(gathered: Gathered | null): string {
  if (!gathered) return "";
  if ("like" in gathered) return `#like=${gathered.like}`;
  const places = gathered.segments.flatMap((key) => parseKey(key) ?? []);
  const parts = places.map(({ recording, index }, at) =>
    recording === places[at - 1]?.recording ? `.${index}` : `,${recording}.${index}`,
  );
  return `#gallery=${parts.join("").slice(1)}`;
}

/** Whatever is not a key is left out. */
export function parseGathered(fragment: string): Gathered | null {
  const [name, value = ""] = fragment.split("=");
  if (name === "#like") return parseKey(value) && { like: value };
  const keys = value.split(",").flatMap((part) => {
    const [recording = "", ...indices] = part.split(".");
    return indices.filter(Boolean).map((index) => segmentKey(recording, Number(index)));
  });
  const segments = [...new Set(keys.filter(parseKey))];
  return name === "#gallery" && segments.length > 0 ? { segments } : null;
}
