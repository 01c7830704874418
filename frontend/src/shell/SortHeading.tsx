import { Group, Table, UnstyledButton } from "@mantine/core";
import { IconArrowDown, IconArrowUp, IconSelector } from "@tabler/icons-react";

interface Props {
  /** This column's, and that of the one by which the table is sorted. */
  name: string;
  sort: string;
  descending: boolean;
  onSort(order: { sort: string; descending: boolean }): void;
  children: string;
}

/** A first click puts the greatest first, but for the column `id`. */
export function SortHeading({ name, sort, descending, onSort, children }: Props) {
  const isActive = sort === name;
  const Icon = !isActive ? IconSelector : descending ? IconArrowDown : IconArrowUp;
  return (
    <Table.Th aria-sort={isActive ? (descending ? "descending" : "ascending") : undefined}>
      <UnstyledButton
        fz="sm"
        fw={600}
        onClick={() => onSort({ sort: name, descending: isActive ? !descending : name !== "id" })}
      >
        <Group component="span" gap={2} wrap="nowrap">
          {children}
          <Icon size={14} opacity={isActive ? 1 : 0.45} />
        </Group>
      </UnstyledButton>
    </Table.Th>
  );
}
