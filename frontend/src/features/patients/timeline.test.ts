import { expect, test } from "vitest";
import { nextStart, nextUnread } from "./episodes";
import { PatientClock } from "./PatientClock";
import { fitSpan } from "./span";

const file = (id: string, start: string, first: number, segments: number, dated = true) => ({
  ...{ id, start, first, segments, dated },
  ...{ revision: "r", scored: true, has_trends: true },
});
const clock = new PatientClock([
  file("a", "2020-01-01T23:59:00", 0, 21),
  file("b", "2020-01-01T23:59:41", 20, 100),
  file("c", "2020-01-02T00:02:00", 90, 100),
  file("d", "1970-01-01T00:00:00", 220, 10, false),
]);

test("a position leads to the earliest file with all of its segment, or over a gap", () => {
  const places = [19, 20, 100, 150, 195, 215, 999].map((position) => clock.placeAt(position));
  expect(places.map(({ recording, index }) => `${recording}${index}`).join(" ")).toBe(
    "a19 b0 b80 c60 c99 d0 d9",
  );
  expect(clock.wallClock(30)).toEqual({ date: "2020-01-02", time: "00:00:01" });
  expect(clock.wallClock(221)).toEqual({ date: null, time: "00:00:02" });
});

test("keys leave the start that they stand on, and end at the last", () => {
  const starts = [5, 20, 40];
  expect([20, 21, 40].map((at) => nextStart(starts, at))).toEqual([40, 40, undefined]);
  expect([5, 20, 21].map((at) => nextStart(starts, at, true))).toEqual([undefined, 5, 20]);
  const unread = { start: [10, 50], stop: [30, 60] };
  expect([0, 10, 25, 55].map((at) => nextUnread(unread, at, 8))).toEqual([10, 18, 50, undefined]);
});

test("the span runs from a minute to the whole patient, and stays on them", () => {
  const whole = { fromS: 0, toS: 1000 };
  expect(fitSpan(whole, 990, 10)).toEqual({ fromS: 940, toS: 1000 });
  expect(fitSpan(whole, 100, 5000)).toEqual(whole);
  expect(fitSpan({ fromS: 0, toS: 50 }, 10, 60)).toEqual({ fromS: 0, toS: 50 });
});
