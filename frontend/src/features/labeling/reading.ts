import { useEffect, useReducer } from "react";

/**
 * A class given sooner than this after its EEG appeared was not meant for it. The second half of a
 * double click comes within about 300 ms, and a practised reader takes two or three seconds.
 */
export const LEAST_READING_MS = { page: 400, gallery: 1000 };

export const NOT_LABELED = "Not labeled";
export const TOO_SOON = `${NOT_LABELED}: too soon to have read it`;

/** A key's or a click's event. A click's `detail` counts the clicks in a row. */
export type Press = Pick<UIEvent, "timeStamp" | "detail">;

/** For a page whose own keys give a class, or have something to say. */
export interface ScreenHandle {
  /** An edit of what has its class already, such as a moved edge, asks for no descriptors. */
  label(className: string, press: Press, isEdit?: boolean): void;
  /** Saves alone a class that waits for its descriptors. */
  settle(): void;
  tell(news: string): void;
}

/** `readableAt` is in the clock of `performance.now`, as an event's time is. */
export function isTooSoon(press: Press, readableAt: number): boolean {
  return press.detail > 1 || press.timeStamp < readableAt;
}

/** Whether that time has come. The component renders again when it does. */
export function useIsReadable(readableAt: number): boolean {
  const [, render] = useReducer((count: number) => count + 1, 0);
  const waitMs = readableAt - performance.now();
  useEffect(() => {
    if (waitMs <= 0 || !Number.isFinite(waitMs)) return;
    const timer = setTimeout(render, waitMs);
    return () => clearTimeout(timer);
  }, [waitMs]);
  return waitMs <= 0;
}
