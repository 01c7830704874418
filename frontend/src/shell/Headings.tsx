import { Table, VisuallyHidden } from "@mantine/core";

/** A table's head. `actions` adds a last column that only screen readers see named. */
export function Headings({ names, actions }: { names: string[]; actions?: boolean }) {
  return (
    <Table.Thead>
      <Table.Tr>
        {names.map((name) => (
          <Table.Th key={name}>{name}</Table.Th>
        ))}
        {actions && (
          <Table.Th>
            <VisuallyHidden>Actions</VisuallyHidden>
          </Table.Th>
        )}
      </Table.Tr>
    </Table.Thead>
  );
}
