import { ActionIcon, Button, Group, Menu } from "@mantine/core";
import {
  type Icon,
  IconArrowsMaximize,
  IconChevronDown,
  IconFocusCentered,
  IconLasso,
  IconMinus,
  IconPlus,
  IconRefresh,
} from "@tabler/icons-react";
import { memo } from "react";
import { CohortButton } from "./CohortButton";
import { COLOURINGS, type Colouring } from "./colouring";
import { WHOLE_MAP } from "./geometry";
import { ZOOM_STEP } from "./MapInput";
import type { MapStage } from "./MapStage";

/** An action that is not on offer is null. */
export interface Actions {
  onSimilar: (() => void) | null;
  onRefit: (() => void) | null;
  onEnlarge: (() => void) | null;
}

interface Props extends Actions {
  stage: MapStage | null;
  colouring: Colouring;
  onColouring(colouring: Colouring): void;
  lassoing: boolean;
  onLassoing(on: boolean): void;
}

export const Toolbar = memo(function Toolbar({
  stage,
  colouring,
  lassoing,
  onSimilar,
  onRefit,
  onEnlarge,
  ...on
}: Props) {
  return (
    <Group gap={3} p={3} className="map-toolbar">
      <Menu position="bottom-start" withInitialFocusPlaceholder={false}>
        <Menu.Target>
          <Button
            size="compact-xs"
            variant="default"
            aria-label={`Colour by: ${COLOURINGS[colouring]}`}
            rightSection={<IconChevronDown size={12} />}
          >
            {COLOURINGS[colouring]}
          </Button>
        </Menu.Target>
        <Menu.Dropdown>
          {Object.entries(COLOURINGS).map(([name, title]) => (
            <Menu.Item key={name} onClick={() => on.onColouring(name as Colouring)}>
              {title}
            </Menu.Item>
          ))}
        </Menu.Dropdown>
      </Menu>
      <Button
        size="compact-xs"
        variant={lassoing ? "filled" : "default"}
        aria-pressed={lassoing}
        title="Draw round points to see their EEG together. Shift+drag does the same."
        leftSection={<IconLasso size={14} />}
        onClick={() => on.onLassoing(!lassoing)}
      >
        Lasso
      </Button>
      <Button
        size="compact-xs"
        variant="default"
        mr="auto"
        disabled={!onSimilar}
        onClick={onSimilar ?? undefined}
      >
        More like this
      </Button>
      <CohortButton />
      <Tool label="Zoom in" icon={IconPlus} onClick={() => stage?.zoomBy(ZOOM_STEP)} />
      <Tool label="Zoom out" icon={IconMinus} onClick={() => stage?.zoomBy(1 / ZOOM_STEP)} />
      <Tool
        label="Show the whole map"
        icon={IconFocusCentered}
        onClick={() => stage?.setView(WHOLE_MAP)}
      />
      {onRefit && <Tool label="Refit the map" icon={IconRefresh} onClick={onRefit} />}
      {onEnlarge && <Tool label="Enlarge the map" icon={IconArrowsMaximize} onClick={onEnlarge} />}
    </Group>
  );
});

function Tool({ label, icon: Glyph, onClick }: { label: string; icon: Icon; onClick(): void }) {
  return (
    <ActionIcon size="sm" variant="default" aria-label={label} title={label} onClick={onClick}>
      <Glyph size={14} />
    </ActionIcon>
  );
}
