import { expect, test } from "vitest";
import { filtersIn } from "./filters";

test("the last day named is included", () => {
  const filters = filtersIn(new URLSearchParams("from=2024-02-28&to=2024-02-29"));
  expect(filters.since).toBe(new Date(2024, 1, 28).toISOString());
  expect(filters.until).toBe(new Date(2024, 2, 1).toISOString());
});

test("a mangled address filters nothing", () => {
  const filters = filtersIn(new URLSearchParams("from=soon&round=x&source=guess&rater=+"));
  expect(Object.values(filters).filter(Boolean)).toEqual([]);
});
