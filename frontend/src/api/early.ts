/** After this, a blind round may have begun since the reply was made. */
const FRESH_MS = 5000;

const replies = new Map<string, Promise<unknown>>();

/** Asks as the application starts, and before it is drawn, for what the first page will need. */
export function askEarly(name: string, ask: () => Promise<unknown>): void {
  if (document.documentElement.dataset.signedOut) return;
  const reply = ask();
  const forget = () => replies.delete(name);
  replies.set(name, reply);
  reply.catch(forget);
  setTimeout(forget, FRESH_MS);
}

/** The early reply, once. */
export function earlyOr<T>(name: string, ask: () => Promise<T>): Promise<T> {
  const reply = replies.get(name) as Promise<T> | undefined;
  replies.delete(name);
  return reply ?? ask();
}
