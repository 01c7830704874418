import { createContext, useContext } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { queryClient } from "../../api/queryClient";

export type Session = Schemas["SessionOut"];
export type Role = Schemas["Role"];

export const ROLES: Role[] = ["clinician", "ml", "admin"];
/** The ways to sign in, which the server marks on the page. */
export function signInWays(): { provider: boolean; passwords: boolean } {
  const { provider, noPasswords } = document.documentElement.dataset;
  return { provider: Boolean(provider), passwords: !noPasswords };
}

export const SESSION_KEY = ["session"];
export const SessionContext = createContext<Session | null>(null);

export function useSession(): Session {
  const session = useContext(SessionContext);
  if (!session) throw new Error("useSession needs a SessionGate above it");
  return session;
}

export function may(session: Session, role: Role): boolean {
  return ROLES.indexOf(session.role) >= ROLES.indexOf(role);
}

export function useMay(role: Role): boolean {
  return may(useSession(), role);
}

/** What all sites share, such as the model, is changed only by those who have them all. */
export function useHasAllSites(): boolean {
  return useSession().sites === null;
}

/** Remembers choices with the account, so that they follow a reader to another desk. */
export async function savePreferences(changes: Session["preferences"]): Promise<void> {
  queryClient.setQueryData<Session | null>(
    SESSION_KEY,
    (session) => session && { ...session, preferences: { ...session.preferences, ...changes } },
  );
  await unwrap(api.PATCH("/api/session/preferences", { body: changes }));
}
