import { expect, test } from "vitest";
import { colourPatients } from "./colouring";

test("a patient who stays in sight keeps a colour, and the most frequent get one", () => {
  const first = colourPatients([], new Map(Object.entries({ b: 5, a: 1 })));
  expect(first.slice(0, 3)).toEqual(["a", "b", null]);
  const crowd = [..."bcdefghijk"].map((patient, at): [string, number] => [patient, 20 - at]);
  expect(colourPatients(first, new Map(crowd))).toEqual([..."cbdefghi"]);
});
