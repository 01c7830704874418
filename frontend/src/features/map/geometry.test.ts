import { describe, expect, test } from "vitest";
import {
  boxOf,
  formatView,
  inBox,
  inLasso,
  parseView,
  stepCost,
  Viewport,
  viewAround,
  WHOLE_MAP,
} from "./geometry";

const corners = (...pairs: [number, number][]) => pairs.map(([x, y]) => ({ x, y }));

describe("a viewport", () => {
  test("fits the whole map in the middle of its shorter side", () => {
    const viewport = new Viewport(400, 300, WHOLE_MAP);
    expect(viewport.toScreen({ x: 0, y: 0 })).toEqual({ x: 50, y: 0 });
    expect(viewport.toScreen({ x: 10_000, y: 10_000 })).toEqual({ x: 350, y: 300 });
    expect(viewport.tiles(6)).toEqual([{ z: 0, x: 0, y: 0 }]);
  });

  test("takes a place to the screen and back", () => {
    const viewport = new Viewport(400, 300, { x: 1234, y: 8765, k: 37 });
    expect(viewport.toScreen({ x: 1234, y: 8765 }).x).toBeCloseTo(200);
    expect(viewport.toMap(viewport.toScreen({ x: 1300, y: 8700 })).y).toBeCloseTo(8700);
  });

  test("asks for the tiles in sight, and none deeper than the map goes", () => {
    const viewport = new Viewport(400, 300, { x: 5000, y: 100, k: 16 });
    expect(viewport.tiles(6)).toEqual([
      { z: 3, x: 3, y: 0 },
      { z: 3, x: 4, y: 0 },
    ]);
    expect(viewport.tiles(0)).toEqual([{ z: 0, x: 0, y: 0 }]);
  });

  test("draws crowded points smaller", () => {
    const viewport = new Viewport(400, 400, WHOLE_MAP);
    expect([1, 1_000_000].map((points) => viewport.radiusPx(points))).toEqual([4.5, 2]);
  });

  test("fits the whole map to its points", () => {
    const view = viewAround(Float32Array.of(1000, 9000), Float32Array.of(6000, 7000), 400, 200);
    const viewport = new Viewport(400, 200, view);
    expect(viewport.toScreen({ x: 1000, y: 6500 }).x).toBeCloseTo(18);
    expect(viewport.toScreen({ x: 9000, y: 6500 }).x).toBeCloseTo(382);
    expect(viewport.toScreen({ x: 9000, y: 6500 }).y).toBeCloseTo(100);
  });
});

test("a point on the line between tiles or on the map's far edge is in exactly one", () => {
  const holders = (at: number) => [0, 1].filter((x) => inBox(boxOf({ z: 1, x, y: 0 }), at, 0));
  expect([0, 5000, 10_000].map(holders)).toEqual([[0], [1], [1]]);
});

test("a lasso leaves out its hollow, and holds what it goes round twice", () => {
  const cup = corners([0, 0], [1, 0], [1, 2], [2, 2], [2, 0], [3, 0], [3, 3], [0, 3]);
  expect(corners([0.5, 1], [1.5, 1], [4, 1]).map((at) => inLasso(cup, at))).toEqual([
    true,
    false,
    false,
  ]);
  expect(inLasso([...cup, ...cup], { x: 0.5, y: 1 })).toBe(true);
});

test("an arrow key prefers straight ahead, and never goes back or stays", () => {
  const cost = (x: number, y: number) => stepCost({ x: 0, y: 0 }, { x, y }, { x: 1, y: 0 });
  expect(cost(5, 0)).toBeLessThan(cost(1, 4));
  expect([cost(-1, 0), cost(0, 0)]).toEqual([Infinity, Infinity]);
});

test("a view survives the URL, and nonsense there gives the whole map", () => {
  const view = { x: 12.5, y: 9000, k: 3.25 };
  expect(parseView(formatView(view))).toEqual(view);
  for (const text of [null, "", "1_2", "a_b_c", "1_2_Infinity"]) {
    expect(parseView(text)).toEqual(WHOLE_MAP);
  }
  expect(parseView("-5_1e9_0")).toEqual({ x: 0, y: 10_000, k: 1 });
});
