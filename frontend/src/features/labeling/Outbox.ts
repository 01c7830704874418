import { ApiError } from "../../api/client";
import type { Message } from "./messages";

const RETRY_MS = [500, 1000, 2000, 4000];
/** Refusals that say nothing about the message itself. */
const PASSING_STATUSES = [401, 408, 429];

export interface Entry {
  /** Sorts in the order of giving. */
  key: string;
  message: Message;
  /** The server's reason, if it refused the message. It then waits for the reader to decide. */
  refusal?: string;
}

export interface OutboxState {
  waiting: Entry[];
  refused: Entry[];
  /** Why the last attempt failed. */
  trouble: string | null;
  /** Some entries are only in this tab's memory, since the browser would not store them. */
  fragile: boolean;
}

export interface Courier {
  /** `delayedMs` is how long a label has waited, unless it is sent as it is given. */
  send(message: Message, delayedMs?: number): Promise<void>;
  delivered(message: Message): void;
  refused(message: Message): void;
}

/**
 * One account's messages, kept in the browser until the server has them.
 *
 * Each entry has a storage key of its own, so tabs never overwrite one another. Any tab sends the
 * oldest entry and no other until that is settled, which keeps the order; the server knows a
 * message by its id, so one that is sent twice counts once.
 */
export class Outbox {
  state: OutboxState = { waiting: [], refused: [], trouble: null, fragile: false };
  private readonly unstored = new Map<string, Entry>();
  private readonly listeners = new Set<() => void>();
  private running = false;
  private sending = false;
  private failures = 0;
  /** The entry that is being added, which has not waited if it is sent now. */
  private adding: string | null = null;
  private timer?: ReturnType<typeof setTimeout>;

  constructor(
    private readonly prefix: string,
    private readonly storage: Storage,
    private readonly courier: Courier,
  ) {
    this.publish(null);
  }

  subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  };

  start(): void {
    this.running = true;
    this.wake();
  }

  stop(): void {
    this.running = false;
  }

  /** The time, but after that of every entry, so that their order outlasts a clock set back. */
  now(): number {
    const last = this.entries().at(-1);
    return Math.max(Date.now(), last ? this.momentOf(last.key) + 1 : 0);
  }

  add(message: Message): void {
    this.adding = `${this.prefix}${String(this.now()).padStart(16, "0")} ${newId()}`;
    this.put({ key: this.adding, message });
    this.wake();
    this.adding = null;
  }

  retry({ key, message }: Entry): void {
    this.put({ key, message });
    this.wake();
  }

  discard({ key }: Entry): void {
    this.remove(key);
    this.publish();
  }

  /** For the window's `storage` event, by which another tab's changes are known. */
  notice({ key, oldValue, newValue }: Pick<StorageEvent, "key" | "oldValue" | "newValue">): void {
    if (key !== null && !key.startsWith(this.prefix)) return;
    const [before, after] = [oldValue, newValue].map((text) => parse(key ?? "", text));
    if (before && !before.refusal && !after) this.courier.delivered(before.message);
    if (after?.refusal) this.courier.refused(after.message);
    this.publish();
    // The tab that added an entry sends it. This one steps in if that tab is closed first.
    if (!this.sending) this.wakeAfter(RETRY_MS.at(-1) as number);
  }

  wake = (): void => {
    this.publish();
    if (this.running && !this.sending && this.state.waiting.length > 0) void this.drain();
  };

  private async drain(): Promise<void> {
    this.sending = true;
    try {
      for (let next = this.state.waiting[0]; next && this.running; next = this.state.waiting[0]) {
        await this.settle(next);
        this.failures = 0;
        this.publish(null);
      }
    } catch (error) {
      this.publish((error as Error).message);
      this.wakeAfter(RETRY_MS[Math.min(this.failures++, RETRY_MS.length - 1)] as number);
    }
    this.sending = false;
  }

  private async settle(entry: Entry): Promise<void> {
    try {
      await this.courier.send(entry.message, this.delayOf(entry));
    } catch (error) {
      const status = error instanceof ApiError ? error.status : 0;
      if (status < 400 || status >= 500 || PASSING_STATUSES.includes(status)) throw error;
      this.put({ ...entry, refusal: (error as Error).message });
      return this.courier.refused(entry.message);
    }
    this.remove(entry.key);
    this.courier.delivered(entry.message);
  }

  private delayOf({ key, message }: Entry): number | undefined {
    if (message.kind !== "label" || key === this.adding) return undefined;
    return Math.max(Date.now() - this.momentOf(key), 0);
  }

  private momentOf(key: string): number {
    return Number.parseInt(key.slice(this.prefix.length), 10);
  }

  private wakeAfter(delayMs: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(this.wake, delayMs);
  }

  private put(entry: Entry): void {
    try {
      this.storage.setItem(entry.key, JSON.stringify({ ...entry, key: undefined }));
      this.unstored.delete(entry.key);
    } catch {
      this.unstored.set(entry.key, entry);
    }
  }

  private remove(key: string): void {
    this.storage.removeItem(key);
    this.unstored.delete(key);
  }

  private entries(): Entry[] {
    const found = new Map(this.unstored);
    for (let at = 0; at < this.storage.length; at++) {
      const key = this.storage.key(at);
      if (!key?.startsWith(this.prefix) || found.has(key)) continue;
      const entry = parse(key, this.storage.getItem(key));
      if (entry) found.set(key, entry);
    }
    return [...found.values()].sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  private publish(trouble = this.state.trouble): void {
    const entries = this.entries();
    const waiting = entries.filter((entry) => !entry.refusal);
    this.state = {
      waiting,
      refused: entries.filter((entry) => entry.refusal),
      trouble: waiting.length > 0 ? trouble : null,
      fragile: this.unstored.size > 0,
    };
    for (const listener of this.listeners) listener();
  }
}

function parse(key: string, text: string | null): Entry | null {
  try {
    const entry = JSON.parse(text ?? "");
    return entry.message.body ? { ...entry, key } : null;
  } catch {
    return null;
  }
}

/** A version 4 UUID. `crypto.randomUUID` is absent on plain http, as many hospitals serve it. */
export function newId(): string {
  const digits = [...crypto.getRandomValues(new Uint8Array(32))].map((byte) => byte & 15);
  digits[12] = 4;
  digits[16] = 8 | ((digits[16] as number) & 3);
  const hex = digits.map((digit) => digit.toString(16)).join("");
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}
