import { Button, Menu } from "@mantine/core";
import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { api, type Schemas, unwrap } from "../../api/client";
import { gainUv } from "./settings";
import { montageOf } from "./signal";
import { segmentAt, segmentKey } from "./time";
import type { Viewer } from "./Viewer";

export type FigureFormat = Schemas["FigureFormat"];

/** A file that the server draws. */
export interface Drawing {
  title: string;
  name: string;
  load(): Promise<Blob>;
}

export function inBothFormats(name: string, load: (format: FigureFormat) => Promise<Blob>) {
  return (["svg", "pdf"] as const).map((format) => ({
    title: format.toUpperCase(),
    name: `${name}.${format}`,
    load: () => load(format),
  }));
}

/** Drawing takes a moment, in which the button spins and the reader can go on. */
export function DrawingMenu(props: { children: ReactNode; groups: [string, Drawing[]][] }) {
  const save = useMutation({
    async mutationFn({ name, load }: Drawing) {
      const href = URL.createObjectURL(await load());
      Object.assign(document.createElement("a"), { href, download: name }).click();
      // The browser reads it after this task has ended.
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    },
  });
  return (
    <Menu position="bottom-end" shadow="md" withInitialFocusPlaceholder={false}>
      <Menu.Target>
        <Button variant="default" size="compact-xs" flex="none" loading={save.isPending}>
          {props.children}
        </Button>
      </Menu.Target>
      <Menu.Dropdown>
        {props.groups.map(([title, drawings]) => [
          <Menu.Label key={title}>{title}</Menu.Label>,
          ...drawings.map((drawing) => (
            <Menu.Item key={drawing.title} onClick={() => save.mutate(drawing)}>
              {drawing.title}
            </Menu.Item>
          )),
        ])}
      </Menu.Dropdown>
    </Menu>
  );
}

/** The page in sight, as the reader has set it up. */
export function SaveFigure({ viewer }: { viewer: Viewer }) {
  async function load(format: FigureFormat): Promise<Blob> {
    const { view, settings, hiddenRows, drawn } = viewer.state;
    if (!view || !drawn) throw new Error("The EEG is not on the screen yet. Try again then.");
    const montage = montageOf(view, settings.montage);
    const query = {
      format,
      montage: montage.name,
      band: settings.band,
      notch: settings.notchHz,
      gain_uv: gainUv(settings.gainStep),
      page_s: settings.pageS,
      hide: montage.groups.flat().flatMap(({ name }) => (hiddenRows.includes(name) ? name : [])),
    };
    // In a round the target stays on the item, wherever the page goes.
    const segment = viewer.pinned ? segmentKey(view.id, segmentAt(viewer.centreS)) : drawn.key;
    const params = { path: { segment }, query };
    return unwrap(api.GET("/api/figures/eeg/{segment}", { params, parseAs: "blob" }));
  }
  return (
    <DrawingMenu groups={[["This page, with no id or date", inBothFormats("eeg", load)]]}>
      Save figure
    </DrawingMenu>
  );
}
