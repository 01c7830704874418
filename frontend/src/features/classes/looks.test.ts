import { expect, test } from "vitest";
import { foldName, looksOf } from "./looks";

const added = (name: string, ...former_names: string[]) => ({ name, former_names, added: true });

test("no two of 250 classes share a colour", () => {
  const looks = looksOf(Array.from({ length: 243 }, (_, at) => added(`C${at}`)));
  const colours = [...looks.values()].map(({ colour }) => colour);
  expect(new Set(colours).size).toBe(250);
  for (const colour of colours) expect(colour).toMatch(/^#[0-9a-f]{6}$/);
});

test("a renamed class keeps its colour, and a model's name for it shows the new one", () => {
  const before = looksOf([added("BIPD"), added("Großwelle")]).get(foldName("Großwelle"));
  const after = looksOf([added("BIPD"), added("Période", "Großwelle")]);
  expect(after.get("grosswelle")).toEqual({ title: "Période", colour: before?.colour });
});
