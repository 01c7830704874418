import { api, unwrap } from "../../api/client";
import type { paths } from "../../api/schema";
import { classTitle } from "../classes/classes";
import { keysOf, parseKey } from "../viewer/time";

type BodyOf<Path extends keyof paths> = paths[Path] extends {
  post: { requestBody: { content: { "application/json": infer Body } } };
}
  ? Body
  : never;

export type LabelBody = BodyOf<"/api/labels">;
export type MarkBody = BodyOf<"/api/marks">;

/** A label that an undo takes back. */
export interface Judgement {
  body: LabelBody;
  /** In a round, the reader's earlier answer to the item. */
  replaces: string | null;
}

export type Message =
  | { kind: "label"; body: LabelBody }
  | { kind: "undo"; body: BodyOf<"/api/labels/undo">; of: Judgement }
  | { kind: "flag"; body: BodyOf<"/api/flags"> }
  | { kind: "mark"; body: MarkBody }
  | { kind: "skip" | "unskip"; body: { segment: string }; round: number };

const TIMEOUT_MS = 15_000;

/** Returns how many of a delayed label's segments keep a label that the reader gave after it. */
export async function send(message: Message, _delayedMs?: number): Promise<number> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  if (message.kind === "label") {
    await unwrap(api.POST("/api/labels", { body: message.body, signal }));
    return 0;
  }
  if (message.kind === "undo") {
    await unwrap(api.POST("/api/labels/undo", { body: message.body, signal }));
  } else if (message.kind === "flag") {
    await unwrap(api.POST("/api/flags", { body: message.body, signal }));
  } else if (message.kind === "mark") {
    await unwrap(api.POST("/api/marks", { body: message.body, signal }));
  } else if (message.kind === "skip") {
    const options = { params: { path: { round_id: message.round } }, body: message.body, signal };
    await unwrap(api.POST(`/api/rounds/{round_id}/${message.kind}`, options));
  }
  return 0;
}

/** Adjoining keys go as a length, which keeps a long interval small. */
export function packSegments(segments: string[]): Pick<LabelBody, "segment" | "length" | "also"> {
  const [segment = "", ...also] = segments;
  const run = { segment, length: segments.length, also: [] };
  const adjoin = segmentsOf(run).every((key, at) => key === segments[at]);
  return adjoin ? run : { segment, length: 1, also };
}

export function segmentsOf(body: Pick<LabelBody, "segment" | "length" | "also">): string[] {
  const place = parseKey(body.segment);
  const run = place && keysOf(place.recording, { first: place.index, length: body.length ?? 1 });
  return [...(run ?? [body.segment]), ...(body.also ?? [])];
}

function describeLabel(body: LabelBody): string {
  const more = segmentsOf(body).length - 1;
  return `${classTitle(body.label)} on ${body.segment}${more > 0 ? ` and ${more} more` : ""}`;
}

function describeMark({ act, segment, offset_s, derivation }: MarkBody): string {
  if (act === "done") return `Window done around ${segment}`;
  if (act === "undo") return `Undo of a mark on ${segment}`;
  const what = act === "reject" ? "No discharge" : "Discharge";
  return `${what} on ${derivation}, ${offset_s?.toFixed(2)} s into ${segment}`;
}

export function describe(message: Message): string {
  switch (message.kind) {
    case "label":
      return describeLabel(message.body);
    case "undo":
      return `Undo of ${describeLabel(message.of.body)}`;
    case "flag":
      return `Flag on ${message.body.segment}: ${message.body.comment}`;
    case "mark":
      return describeMark(message.body);
    case "skip":
      return `Skip of ${message.body.segment}`;
    case "unskip":
      return `Undo of the skip of ${message.body.segment}`;
  }
}
