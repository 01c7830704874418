import { Badge, Group, Text } from "@mantine/core";
import { Suspense } from "react";
import { NavLink, Outlet } from "react-router";
import { OutboxStatus } from "../features/labeling/OutboxStatus";
import { AccountMenu } from "../features/session/AccountMenu";
import { may, useSession } from "../features/session/session";
import logo from "./logo.svg";
import { PAGES } from "./pages";
import { Loading } from "./states";

export function Shell() {
  const session = useSession();
  const links = PAGES.filter((page) => page.link && may(session, page.role));
  return (
    <div className="shell">
      <header className="shell-header">
        <Group gap={6} wrap="nowrap">
          <img src={logo} alt="" width={22} height={22} />
          <Text fw={700}>Smile</Text>
        </Group>
        <nav aria-label="Pages">
          {links.map(({ path, link }) => (
            <NavLink key={path} to={path.replace(/\/:.*/, "")}>
              {link}
            </NavLink>
          ))}
        </nav>
        <OutboxStatus />
        {session.simulated && (
          <Badge color="yellow" variant="light" size="lg" radius="sm" flex="none">
            {session.real ? "Some data is simulated" : "Simulated data"}
          </Badge>
        )}
        <AccountMenu />
      </header>
      <main className="shell-main">
        <Suspense fallback={<Loading />}>
          <Outlet />
        </Suspense>
      </main>
    </div>
  );
}
