import { type ComponentType, lazy, type ReactNode, useEffect, useState } from "react";
import { createBrowserRouter, matchPath, Navigate, useRouteError } from "react-router";
import { ApiError, isOutage, OUTAGE_RETRY_MS } from "../api/client";
import { askEarlyForClasses } from "../features/classes/classes";
import { askEarlyForSession, SessionGate } from "../features/session/SessionGate";
import { type Role, useMay } from "../features/session/session";
import { Page } from "../shell/Page";
import { Empty, Failure } from "../shell/states";
import { PAGES } from "./pages";
import { Shell } from "./Shell";

function Needs({ least, children }: { least: Role; children: ReactNode }) {
  if (useMay(least)) return children;
  return (
    <Page title="Not for your role">
      <Empty>This page needs the role {least}. Ask an admin if you should have it.</Empty>
    </Page>
  );
}

function Crashed() {
  const error = useRouteError();
  // The browser remembers a script that failed to load, so only a reload asks for it again.
  useEffect(() => {
    if (!isOutage(error)) return;
    const timer = setInterval(async () => {
      const reply = await fetch("/", { cache: "no-store" }).catch(() => null);
      if (reply?.ok) location.reload();
    }, OUTAGE_RETRY_MS);
    return () => clearInterval(timer);
  }, [error]);
  return (
    <Page title="This page failed">
      <Failure
        error={error instanceof Error ? error : new Error(String(error))}
        retry={() => location.reload()}
      />
    </Page>
  );
}

/** The choice is made once, since another component would lose the page's state. */
function Chosen({ choose }: { choose: () => ComponentType }) {
  const [Content] = useState(choose);
  return <Content />;
}

askEarlyForSession();
askEarlyForClasses();

const pages = PAGES.map(({ path, role, load, askEarly }) => {
  // The first page's script is fetched beside the session, and not after it. If it has come by
  // then nothing suspends, and React does not hold the page back for its 300 ms.
  let Fetched: ComponentType | undefined;
  const match = matchPath(path, location.pathname);
  if (match) {
    askEarly?.(match.params);
    load().then(
      (page) => {
        Fetched = page.default;
      },
      () => undefined,
    );
  }
  const Lazy = lazy(() =>
    load().catch((error: unknown) => {
      const isUnfetched = error instanceof Error && /import|preload/i.test(error.message);
      throw isUnfetched
        ? new ApiError(0, "The server did not send this page. It will load once it does.")
        : error;
    }),
  );
  return {
    path,
    errorElement: <Crashed />,
    element: (
      <Needs least={role}>
        <Chosen key={path} choose={() => Fetched ?? Lazy} />
      </Needs>
    ),
  };
});

export const router = createBrowserRouter([
  {
    errorElement: <Crashed />,
    element: (
      <SessionGate>
        <Shell />
      </SessionGate>
    ),
    children: [
      { path: "/", element: <Navigate to="/label" replace /> },
      ...pages,
      {
        path: "*",
        element: (
          <Page title="No such page">
            <Empty>Check the address, or choose a page from the bar above.</Empty>
          </Page>
        ),
      },
    ],
  },
]);
