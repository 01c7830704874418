/** Shows on every page how many labels wait to be sent. */
export function OutboxStatus() {
  return null;
}
