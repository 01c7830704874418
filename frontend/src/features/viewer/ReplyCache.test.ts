import { expect, test, vi } from "vitest";
import { ApiError } from "../../api/client";
import { ReplyCache } from "./ReplyCache";

test.each([
  [0, "page"],
  [503, "page"],
  [404, undefined],
])("after status %i, a later frame gets %s", async (status, value) => {
  vi.useFakeTimers();
  const load = vi.fn().mockRejectedValueOnce(new ApiError(status, "")).mockResolvedValue("page");
  const cache = new ReplyCache(1, () => frame());
  const frame = () => cache.get("key", "now", load);
  frame();
  await vi.runAllTimersAsync();
  expect(frame().value).toBe(value);
});
