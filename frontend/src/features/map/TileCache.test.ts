import { expect, test } from "vitest";
import { TileCache } from "./TileCache";
import type { Tile } from "./tile";

const ROOT = { z: 0, x: 0, y: 0 };
const DEEP = { z: 2, x: 3, y: 1 };
const tile = (points: number) => ({ points }) as Tile;

function cacheByHand() {
  const requests: { signal: AbortSignal; answer(outcome: Tile | Error): Promise<unknown> }[] = [];
  const cache = new TileCache(
    (_, signal) =>
      new Promise((resolve, reject) => {
        const answer = (outcome: Tile | Error) => {
          if (outcome instanceof Error) reject(outcome);
          else resolve(outcome);
          return new Promise((done) => setTimeout(done));
        };
        requests.push({ signal, answer });
      }),
    () => {},
  );
  const shown = (id = ROOT) => cache.cover([id]).map((patch) => patch.tile.points);
  return { cache, requests, shown };
}

test("a coarser tile stands in until the finer one comes", async () => {
  const { requests, shown } = cacheByHand();
  expect(shown()).toEqual([]);
  await requests[0].answer(tile(1));
  expect(shown(DEEP)).toEqual([1]);
  await requests[1].answer(tile(2));
  expect(shown(DEEP)).toEqual([2]);
  expect(requests).toHaveLength(2);
});

test("a slow reply from before the map changed is never shown", async () => {
  const { cache, requests, shown } = cacheByHand();
  shown();
  cache.clear();
  shown();
  await requests[1].answer(tile(2));
  await requests[0].answer(tile(1));
  expect(shown()).toEqual([2]);
  expect(requests[0].signal.aborted).toBe(true);
});

test("a label during a request brings another request", async () => {
  const { cache, requests, shown } = cacheByHand();
  shown();
  cache.expire();
  await requests[0].answer(tile(1));
  expect(shown()).toEqual([1]);
  expect(requests).toHaveLength(2);
});

test("a failure stops requests until the reader tries again", async () => {
  const { cache, requests, shown } = cacheByHand();
  shown();
  await requests[0].answer(new Error("away"));
  shown(DEEP);
  expect([cache.error?.message, requests.length]).toEqual(["away", 1]);
  cache.expire();
  shown();
  expect(requests).toHaveLength(2);
});
