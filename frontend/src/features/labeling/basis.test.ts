import { expect, test } from "vitest";
import { describeBasis } from "./basis";

test.each([
  ["votes", "LPD", 17, 19, 19, "17 of 19 votes"],
  ["votes", null, 0, 2, 2, "2 votes"],
  ["ruling", "GPD", 1, 1, 3, "ruling, 1 of 1 vote; 2 overruled"],
  ["relabel", "GPD", 2, 3, 3, "relabeled, 2 of 3 votes"],
  ["spread", "GPD", 0, 0, 0, "spread, no vote"],
  ["spread", "GPD", 0, 0, 1, "spread; replaces an imported vote"],
  [null, null, 0, 0, 0, undefined],
] as const)("%s for %s", (basis, consensus, consensus_votes, deciding_votes, votes, brief) => {
  const counts = { basis, consensus, consensus_votes, deciding_votes, votes };
  expect(describeBasis(counts)?.brief).toBe(brief);
});
