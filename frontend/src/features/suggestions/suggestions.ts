import { api, type Schemas, unwrap } from "../../api/client";
import type { Outbox } from "../labeling/Outbox";
import { type Place, WINDOW_RADIUS } from "../viewer/time";

export type Suggestions = Schemas["Suggestions"];
export type Wanted = "seizures" | "doubtful";

/** The segments to which the model has sent this tab's reader. */
export const suggestedPlaces: Place[] = [];

/** A reader who steps a little way from a suggestion still judges some of its window. */
export function isSuggested({ recording, index }: Place): boolean {
  return suggestedPlaces.some(
    (place) => place.recording === recording && Math.abs(place.index - index) <= 2 * WINDOW_RADIUS,
  );
}

export async function refit(recording: string, outbox: Outbox): Promise<Suggestions> {
  await emptied(outbox);
  return unwrap(api.POST("/api/suggestions/{recording}", { params: { path: { recording } } }));
}

export async function fetchOffered(recording: string, signal: AbortSignal): Promise<boolean> {
  const params = { path: { recording } };
  return (await unwrap(api.GET("/api/suggestions/{recording}", { params, signal }))).offered;
}

export function prepare(recording: string): Promise<unknown> {
  const params = { path: { recording } };
  return api.POST("/api/suggestions/{recording}/preparation", { params });
}

/** Walks down a list that every label reorders, and starts again once all of it has been shown. */
export class Tour {
  private shown: number[] = [];

  /** A position in `offered`, or -1 if it is empty. */
  next(offered: { index: number }[]): number {
    const isNew = ({ index }: { index: number }) =>
      this.shown.every((other) => Math.abs(other - index) > WINDOW_RADIUS * 2);
    if (!offered.some(isNew)) this.shown = [];
    const at = offered.findIndex(isNew);
    this.shown.push(...offered.slice(at, at + 1).map(({ index }) => index));
    return at;
  }
}

/** The label given a moment ago must count, so the refit waits until the server has it. */
function emptied(outbox: Outbox): Promise<void> {
  return new Promise((resolve, reject) => {
    const check = () => {
      const { waiting, trouble } = outbox.state;
      if (waiting.length > 0 && !trouble) return;
      stop();
      if (waiting.length === 0) resolve();
      else reject(new Error("Your latest labels are not sent yet. Try again once they are."));
    };
    const stop = outbox.subscribe(check);
    check();
  });
}
