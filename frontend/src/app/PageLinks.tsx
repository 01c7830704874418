import { Menu } from "@mantine/core";
import { IconChevronDown } from "@tabler/icons-react";
import { Link, matchPath, NavLink, useLocation } from "react-router";
import { may, useSession } from "../features/session/session";
import { PAGES, type PageEntry } from "./pages";

const addressOf = ({ path }: PageEntry) => path.replace(/\/:.*/, "");

/** The pages of daily work, and one menu for the rest. */
export function PageLinks() {
  const session = useSession();
  const { pathname } = useLocation();
  const linked = PAGES.filter(
    (page) => page.link && may(session, page.role) && !(page.ofAllSites && session.sites),
  );
  const rest = linked.filter(({ daily }) => !daily);
  const current = rest.find(({ path }) => matchPath(path, pathname));
  return (
    <nav aria-label="Pages">
      {linked
        .filter(({ daily }) => daily)
        .map((page) => (
          <NavLink key={page.path} to={addressOf(page)}>
            {page.link}
          </NavLink>
        ))}
      <Menu position="bottom-start" offset={2} width={160} withInitialFocusPlaceholder={false}>
        <Menu.Target>
          <button type="button" aria-current={current && "page"}>
            More <IconChevronDown size={14} />
          </button>
        </Menu.Target>
        <Menu.Dropdown>
          {rest.map((page) => (
            <Menu.Item
              key={page.path}
              component={Link}
              to={addressOf(page)}
              fw={page === current ? 600 : undefined}
            >
              {page.link}
            </Menu.Item>
          ))}
        </Menu.Dropdown>
      </Menu>
    </nav>
  );
}
