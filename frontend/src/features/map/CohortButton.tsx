import { ActionIcon, Popover } from "@mantine/core";
import { IconFilter } from "@tabler/icons-react";
import { CohortFilter } from "../cohorts/CohortFilter";
import { termTitle, useAttributes, useCohort } from "../cohorts/cohorts";

export function CohortButton() {
  const [where, setWhere] = useCohort();
  const isOn = where.length > 0;
  if (useAttributes().length === 0 && !isOn) return null;
  const label = isOn ? `Only ${where.map(termTitle).join(", ")}` : "Choose a cohort";
  return (
    <Popover position="bottom" shadow="md" width={280} trapFocus returnFocus>
      <Popover.Target>
        <ActionIcon
          size="sm"
          variant={isOn ? "filled" : "default"}
          aria-label={label}
          title={label}
        >
          <IconFilter size={14} />
        </ActionIcon>
      </Popover.Target>
      <Popover.Dropdown p="xs">
        <CohortFilter value={where} onChange={setWhere} comboboxProps={{ withinPortal: false }} />
      </Popover.Dropdown>
    </Popover>
  );
}
