import { expect, test, vi } from "vitest";
import { ApiError } from "../../api/client";
import { keyName } from "./keys";
import { packSegments, segmentsOf } from "./messages";
import { newId, Outbox } from "./Outbox";
import { nextPosition } from "./roundItems";

function memoryStorage() {
  const items = new Map();
  return {
    get length() {
      return items.size;
    },
    key: (at) => [...items.keys()][at],
    getItem: (key) => items.get(key),
    setItem: (key, value) => items.set(key, value),
    removeItem: (key) => items.delete(key),
  };
}

/** A tab whose server answers each message with the next status, and then with success. */
function openTab(storage, heard, statuses = [], prefix = "clinician-1 ") {
  const outbox = new Outbox(prefix, storage, {
    async send({ body }) {
      const status = statuses.shift() ?? 200;
      if (status !== 200) throw new ApiError(status, `status ${status}`);
      heard.push(body.id);
    },
    delivered() {},
    refused() {},
  });
  return outbox;
}

const label = (id) => ({ kind: "label", body: { id } });

test.each([0, 401, 429, 503])(
  "messages wait through status %i and keep their order",
  async (status) => {
    vi.useFakeTimers();
    const heard = [];
    const outbox = openTab(memoryStorage(), heard, [200, status, status]);
    outbox.start();
    for (const id of [1, 2, 3]) outbox.add(label(id));
    await vi.advanceTimersByTimeAsync(100);
    expect([heard, outbox.state.waiting.length]).toEqual([[1], 2]);
    await vi.runAllTimersAsync();
    expect([heard, outbox.state.waiting]).toEqual([[1, 2, 3], []]);
  },
);

test("order holds across tabs though the clock steps back, and accounts do not mix", async () => {
  vi.useFakeTimers();
  const [storage, heard] = [memoryStorage(), []];
  const tabs = [openTab(storage, heard), openTab(storage, heard)];
  openTab(storage, heard, [], "clinician-2 ").add(label("a colleague's"));
  for (const id of [0, 1, 2, 3]) {
    tabs[id % 2].add(label(id));
    vi.setSystemTime(Date.now() - 3_600_000);
  }
  tabs[0].start();
  await vi.runAllTimersAsync();
  expect([heard, storage.length]).toEqual([[0, 1, 2, 3], 1]);
});

test("a refused message is kept with its reason, and holds up no other", async () => {
  vi.useFakeTimers();
  const [storage, heard] = [memoryStorage(), []];
  const outbox = openTab(storage, heard, [404]);
  outbox.start();
  for (const id of [1, 2]) outbox.add(label(id));
  await vi.runAllTimersAsync();
  const [entry] = openTab(storage, heard).state.refused;
  expect([heard, entry.refusal]).toEqual([[2], "status 404"]);
  outbox.retry(entry);
  await vi.runAllTimersAsync();
  expect([heard, storage.length]).toEqual([[2, 1], 0]);
});

test("a message that the browser will not store is sent from memory", async () => {
  vi.useFakeTimers();
  const heard = [];
  const setItem = () => {
    throw new Error("full");
  };
  const outbox = openTab(Object.assign(memoryStorage(), { setItem }), heard);
  outbox.add(label(1));
  expect(outbox.state.fragile).toBe(true);
  outbox.start();
  await vi.runAllTimersAsync();
  expect([heard, outbox.state.fragile]).toEqual([[1], false]);
});

test("a label that was not sent at once says at each attempt how long it has waited", async () => {
  vi.useFakeTimers();
  const delays = [];
  const outbox = new Outbox("clinician-1 ", memoryStorage(), {
    async send({ body }, delayedMs) {
      if (delays.push([body.id, delayedMs]) < 3) throw new ApiError(0, "away");
    },
    delivered() {},
  });
  outbox.start();
  outbox.add(label(1));
  await vi.advanceTimersByTimeAsync(200);
  outbox.add(label(2));
  await vi.runAllTimersAsync();
  expect(delays.flat()).toEqual([1, undefined, 1, 200, 1, 1200, 2, 1000]);
});

test("an id is a version 4 UUID", () => {
  expect(newId()).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
});

test("segments survive packing, whether or not they adjoin", () => {
  const keys = (...indices) => indices.map((index) => `p_20000101_000000_00000${index}`);
  expect(packSegments(keys(3, 4, 5))).toMatchObject({ length: 3, also: [] });
  for (const given of [keys(3), keys(3, 4, 5), keys(5, 3, 4), keys(1, 2, 4)]) {
    expect(segmentsOf(packSegments(given))).toEqual(given);
  }
});

test("a round goes on to open items, then back to missed ones, and then ends", () => {
  const items = (text) =>
    [...text].map((sign) => ({ label: sign === "L" ? "LPD" : null, skipped: sign === "s" }));
  expect(nextPosition(items("Ls.."), -1)).toBe(2);
  expect(nextPosition(items(".LsL"), 1)).toBe(0);
  expect(nextPosition(items("LsLs"), -1)).toBe(4);
  expect(nextPosition(items("LsLs"), 1)).toBe(3);
  expect(nextPosition(items("LsLs"), 3)).toBe(4);
});

test.each([
  [{ key: "&", code: "Digit1" }, "1"],
  [{ key: "1", code: "Numpad1" }, "1"],
  [{ key: "!", code: "Digit1", shiftKey: true }, "!"],
  [{ key: "z", code: "KeyY" }, "z"],
  [{ key: "я", code: "KeyZ" }, "z"],
  [{ key: "?", code: "KeyM", shiftKey: true }, "?"],
  [{ key: "1", code: "Digit1", ctrlKey: true }, "Ctrl+1"],
  [{ key: "Z", code: "KeyZ", ctrlKey: true, shiftKey: true }, "Ctrl+Shift+z"],
])("%o is the key %s", (event, name) => expect(keyName(event)).toBe(name));
