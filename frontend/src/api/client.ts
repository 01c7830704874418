import createClient from "openapi-fetch";
import type { components, paths } from "./schema";

export type Schemas = components["schemas"];

/** A refusal with the server's own words. Status 0 means that no reply came. */
export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export const OUTAGE_RETRY_MS = 2000;

/** No reply, an ended sign-in, or a server, database or store that is down: worth asking again. */
export function isOutage(error: unknown): boolean {
  return error instanceof ApiError && [0, 401, 502, 503, 504].includes(error.status);
}

/** Raises `ended` when the server no longer knows the caller. */
export const signInEvents = new EventTarget();

const UNATTENDED_AFTER_MS = 60_000;
let lastInputAt = Date.now();
for (const input of ["keydown", "pointerdown", "pointermove", "wheel"]) {
  globalThis.addEventListener?.(input, () => (lastInputAt = Date.now()), {
    capture: true,
    passive: true,
  });
}

let accountId: number | null = null;

/**
 * Tabs share one cookie, so a colleague who signs in on another tab would get this reader's votes,
 * and lift their blindfold. The server refuses a request that is meant for another account.
 */
export function speakFor(id: number): void {
  accountId = id;
}

export const api = createClient<paths>();
api.use({
  onRequest({ request }) {
    if (accountId !== null) request.headers.set("Smile-Account", String(accountId));
    // Pages poll, and that must not keep a sign-in alive at an empty desk.
    if (Date.now() - lastInputAt > UNATTENDED_AFTER_MS)
      request.headers.set("Smile-Unattended", "1");
  },
  onResponse({ request, response, schemaPath }) {
    const isSignIn = schemaPath === "/api/session" && request.method === "POST";
    if (response.status === 401 && !isSignIn) signInEvents.dispatchEvent(new Event("ended"));
  },
});

/** The data of an `api` call, or an ApiError. */
export async function unwrap<T>(
  call: Promise<{ data?: T; error?: { detail?: unknown }; response: Response }>,
): Promise<T> {
  const { data, error, response } = await call.catch((cause: unknown) => {
    if (cause instanceof DOMException && cause.name === "AbortError") throw cause;
    throw new ApiError(0, "The server cannot be reached. Check the network, then try again.");
  });
  if (response.ok) return data as T;
  const fallback = `The server failed (${response.status}). Try again, or tell an admin.`;
  throw new ApiError(response.status, typeof error?.detail === "string" ? error.detail : fallback);
}
