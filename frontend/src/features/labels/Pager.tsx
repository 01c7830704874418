import { Button, Group } from "@mantine/core";
import { useLocation, useSearchParams } from "react-router";

/** Pages are named by where they start. The way back lies in the browser's history entry. */
export function Pager({ older }: { older: string | null | undefined }) {
  const [search, setSearch] = useSearchParams();
  const before = search.get("before") ?? "";
  const trail: string[] = useLocation().state?.trail ?? [];
  const go = (start: string | undefined, newer: string[]) => {
    const next = new URLSearchParams(search);
    if (start) next.set("before", start);
    else next.delete("before");
    setSearch(next, { state: { trail: newer } });
  };
  const step = (title: string, isPossible: unknown, onClick: () => void) => (
    <Button size="xs" variant="default" disabled={!isPossible} onClick={onClick}>
      {title}
    </Button>
  );
  return (
    <Group gap={4} ml="auto" wrap="nowrap">
      {step("Newest", before, () => go(undefined, []))}
      {step("Newer", trail.length, () => go(trail.at(-1), trail.slice(0, -1)))}
      {step("Older", older, () => go(older ?? undefined, [...trail, before]))}
    </Group>
  );
}
