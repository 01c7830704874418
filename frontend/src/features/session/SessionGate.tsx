import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useEffect, useRef } from "react";
import { ApiError, api, signInEvents, speakFor, unwrap } from "../../api/client";
import { askEarly, earlyOr } from "../../api/early";
import { queryClient } from "../../api/queryClient";
import { Loaded } from "../../shell/states";
import { SignInPage } from "./SignInPage";
import { SESSION_KEY, type Session, SessionContext } from "./session";

const askForSession = () => unwrap(api.GET("/api/session"));
export const askEarlyForSession = () => askEarly("session", askForSession);

async function fetchSession(): Promise<Session | null> {
  if (document.documentElement.dataset.signedOut) return null;
  try {
    const session = await earlyOr("session", askForSession);
    speakFor(session.id);
    delete document.documentElement.dataset.refusal;
    return session;
  } catch (error) {
    if (error instanceof ApiError && error.status === 401) return null;
    throw error;
  }
}

/** Shows the sign-in form in place of any page, so that its address survives signing in. */
export function SessionGate({ children }: { children: ReactNode }) {
  const query = useQuery({ queryKey: SESSION_KEY, queryFn: fetchSession, staleTime: Infinity });
  const previous = useRef<Session | null>(null);

  useEffect(() => {
    if (query.data) previous.current = query.data;
  }, [query.data]);

  useEffect(() => {
    const end = () => queryClient.setQueryData(SESSION_KEY, null);
    signInEvents.addEventListener("ended", end);
    return () => signInEvents.removeEventListener("ended", end);
  }, []);

  function enter(session: Session) {
    delete document.documentElement.dataset.signedOut;
    delete document.documentElement.dataset.refusal;
    // Another reader must get nothing that was fetched for the last one.
    if (previous.current && previous.current.id !== session.id) return location.reload();
    speakFor(session.id);
    queryClient.setQueryData(SESSION_KEY, session);
  }

  if (query.data) return <SessionContext value={query.data}>{children}</SessionContext>;
  return (
    <Loaded query={query}>
      {() => <SignInPage ended={previous.current !== null} onSignedIn={enter} />}
    </Loaded>
  );
}
