import { Badge, Group, Text } from "@mantine/core";
import { Suspense } from "react";
import { Outlet } from "react-router";
import { useAllClasses } from "../features/classes/classes";
import { OutboxStatus } from "../features/labeling/OutboxStatus";
import { useOutbox } from "../features/labeling/useLabeler";
import { AccountMenu } from "../features/session/AccountMenu";
import { useSession } from "../features/session/session";
import logo from "../shell/logo.svg";
import { Loading } from "../shell/states";
import { PageLinks } from "./PageLinks";

function Account() {
  const { waiting, refused } = useOutbox();
  return <AccountMenu unsent={waiting.length + refused.length} />;
}

export function Shell() {
  const session = useSession();
  // Pages draw classes by their titles and colours, which an admin may have added to.
  const hasClasses = useAllClasses().isFetched;
  return (
    <div className="shell">
      <header className="shell-header">
        <Group gap={6} wrap="nowrap">
          <img src={logo} alt="" width={22} height={22} />
          <Text fw={700}>Smile</Text>
        </Group>
        <PageLinks />
        <OutboxStatus />
        {session.simulated && (
          <Badge color="yellow" variant="light" size="lg" radius="sm" flex="none">
            {session.real ? "Some data is simulated" : "Simulated data"}
          </Badge>
        )}
        <Account />
      </header>
      <main className="shell-main">
        <Suspense fallback={<Loading />}>{hasClasses ? <Outlet /> : <Loading />}</Suspense>
      </main>
    </div>
  );
}
