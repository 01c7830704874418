import { isOutage, OUTAGE_RETRY_MS } from "../../api/client";

const MOST_IN_FLIGHT = { now: 4, ahead: 2, "not yet": 0 };
const TIMEOUT_MS = 20_000;

export interface Reply<T> {
  value?: T;
  error?: Error;
  loading: boolean;
}

interface Entry<T> extends Reply<T> {
  staleAt: number;
  /** A frame has asked for it, as opposed to its being fetched ahead. */
  isShown?: boolean;
}

export type Urgency = keyof typeof MOST_IN_FLIGHT;

/**
 * Replies by key, for code that draws whatever has arrived.
 *
 * A reply is only ever filed under its own key and never painted on arrival, so a slow one cannot
 * cover a newer one. Nothing queues: each frame asks again for what it lacks, so a fast pan over
 * days leaves no backlog.
 */
export class ReplyCache<T> {
  private readonly entries = new Map<string, Entry<T>>();
  private inFlight = 0;
  private generation = 0;

  constructor(
    private readonly capacity: number,
    private readonly onChange: (isShown: boolean) => void,
    private readonly freshMs = Number.POSITIVE_INFINITY,
  ) {}

  get busy(): boolean {
    return this.inFlight > 0;
  }

  get(key: string, urgency: Urgency, load: (signal: AbortSignal) => Promise<T>): Reply<T> {
    const entry: Entry<T> = this.entries.get(key) ?? { loading: false, staleAt: 0 };
    entry.isShown ||= urgency !== "ahead";
    const hasRoom = this.inFlight < MOST_IN_FLIGHT[urgency];
    if (hasRoom && !entry.loading && entry.staleAt <= Date.now()) void this.fill(entry, load);
    if (this.entries.delete(key) || entry.loading) this.entries.set(key, entry);
    for (const oldest of this.entries.keys()) {
      if (this.entries.size <= this.capacity) break;
      this.entries.delete(oldest);
    }
    return entry;
  }

  /** Old values are still served until new ones come. */
  refresh(): void {
    this.generation++;
    for (const entry of this.entries.values()) entry.staleAt = 0;
    this.onChange(true);
  }

  private async fill(entry: Entry<T>, load: (signal: AbortSignal) => Promise<T>): Promise<void> {
    const generation = this.generation;
    entry.loading = true;
    this.inFlight++;
    try {
      entry.value = await load(AbortSignal.timeout(TIMEOUT_MS));
      entry.error = undefined;
      entry.staleAt = generation === this.generation ? Date.now() + this.freshMs : 0;
    } catch (error) {
      entry.error = error as Error;
      entry.staleAt = Number.POSITIVE_INFINITY;
      if (isOutage(error)) {
        setTimeout(() => {
          entry.staleAt = 0;
          this.onChange(true);
        }, OUTAGE_RETRY_MS);
      }
    }
    entry.loading = false;
    this.inFlight--;
    this.onChange(entry.isShown ?? false);
  }
}
