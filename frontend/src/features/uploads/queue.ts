import { useSyncExternalStore } from "react";
import { ApiError, api, type Schemas, unwrap } from "../../api/client";
import { type Chosen, fingerprint } from "./choosing";
import { send } from "./uploadFile";

const AT_ONCE = 3;
const REDRAW_MS = 100;

export interface Item {
  key: number;
  name: string;
  size: number;
  sent: number;
  /** `partial`: the server has a part, and the file must be chosen again. */
  state: "waiting" | "sending" | "reconnecting" | "partial" | "failed" | "done";
  id?: string;
  fingerprint?: string;
  file?: File;
  error?: string;
  stop?: AbortController;
}

export function isUnderway({ state }: Item): boolean {
  return state === "waiting" || state === "sending" || state === "reconnecting";
}

/** It lives outside React, so that uploads go on while another page is open. */
class UploadQueue {
  private items = new Set<Item>();
  private shown: Item[] = [];
  private listeners = new Set<() => void>();
  private nextKey = 0;
  private running = 0;
  private redraw?: number;

  subscribe = (listener: () => void) => {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  };

  snapshot = () => this.shown;

  /** Asks the server what it holds: uploads from before a reload, and no longer those imported. */
  async sync(): Promise<null> {
    const settled = [...this.items].filter((item) => !isUnderway(item) && item.state !== "failed");
    const held = new Map((await unwrap(api.GET("/api/uploads"))).map((row) => [row.id, row]));
    for (const item of settled) if (!held.has(item.id ?? "")) this.items.delete(item);
    for (const item of this.items) held.delete(item.id ?? "");
    // One that is being created has no id here yet, and would be listed twice.
    if (this.running === 0) for (const row of held.values()) this.adopt(row);
    this.publish();
    return null;
  }

  add(chosen: Chosen[]): void {
    for (const { name, file } of chosen)
      this.items.add({
        key: this.nextKey++,
        name,
        file,
        size: file.size,
        sent: 0,
        state: "waiting",
      });
    this.advance();
    this.publish();
  }

  retry(item: Item): void {
    item.state = "waiting";
    this.advance();
  }

  async remove(items: Item[]): Promise<void> {
    for (const item of items) if (item.state === "waiting") item.state = "failed";
    for (const item of items) item.stop?.abort();
    try {
      for (const item of items) {
        if (item.id) await forget(item.id);
        this.items.delete(item);
        this.changed();
      }
    } finally {
      this.publish();
    }
  }

  private adopt({ received, ...row }: Schemas["UploadOut"]): void {
    const state = received === row.size ? "done" : "partial";
    this.items.add({ ...row, key: this.nextKey++, sent: received, state });
  }

  private advance(): void {
    for (const item of this.items) {
      if (this.running >= AT_ONCE) break;
      if (item.state === "waiting") void this.run(item);
    }
    this.changed();
  }

  private async run(item: Item): Promise<void> {
    this.running++;
    const stop = new AbortController();
    Object.assign(item, { state: "sending", error: undefined, stop });
    const update = (changes: Partial<Item>) => {
      Object.assign(item, changes);
      this.changed();
    };
    try {
      const file = item.file as File;
      item.fingerprint = await fingerprint(file);
      stop.signal.throwIfAborted();
      if (!this.takeOver(item)) return;
      await send(file, {
        metadata: { filename: item.name, fingerprint: item.fingerprint, purpose: "recording" },
        resumeId: item.id,
        signal: stop.signal,
        onCreated: (id) => update({ id }),
        onProgress: (sent) => update({ sent, state: "sending" }),
        onInterrupted: () => update({ state: "reconnecting" }),
      });
      update({ state: "done", sent: item.size });
    } catch (error) {
      update({
        state: "failed",
        error: stop.signal.aborted ? undefined : (error as Error).message,
      });
    } finally {
      this.running--;
      this.advance();
    }
  }

  /** Goes on from an earlier upload of the same file. False if that leaves nothing to send. */
  private takeOver(item: Item): boolean {
    for (const other of this.items) {
      const isSame = other.fingerprint === item.fingerprint && other.size === item.size;
      if (other === item || !isSame || other.name !== item.name) continue;
      const isStalled = other.state === "partial" || other.state === "failed";
      this.items.delete(isStalled ? other : item);
      if (isStalled) Object.assign(item, { id: other.id, sent: other.sent });
      return isStalled;
    }
    return true;
  }

  private changed(): void {
    this.redraw ??= window.setTimeout(() => this.publish(), REDRAW_MS);
  }

  private publish(): void {
    clearTimeout(this.redraw);
    this.redraw = undefined;
    this.shown = [...this.items];
    for (const listener of this.listeners) listener();
  }
}

async function forget(id: string): Promise<void> {
  try {
    await unwrap(api.DELETE("/api/uploads/{upload_id}", { params: { path: { upload_id: id } } }));
  } catch (error) {
    if (!(error instanceof ApiError && error.status === 404)) throw error;
  }
}

export const uploadQueue = new UploadQueue();

addEventListener("beforeunload", (event) => {
  if (uploadQueue.snapshot().some(isUnderway)) event.preventDefault();
});

export function useUploads(): Item[] {
  return useSyncExternalStore(uploadQueue.subscribe, uploadQueue.snapshot);
}
