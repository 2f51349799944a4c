// Keeps a page up to date by polling, which needs no reconnecting and passes any proxy.

import { fetchJson } from "./requests.js";

const POLL_MS = 700;
// Ages ("heard 5 s ago") move on even when no estimate does.
const REFRESH_MS = 5000;
const STATUS_TIMEOUT_MS = 6000;
const VIEW_TIMEOUT_MS = 60000;

/** Shows `page` its data whenever they change, until the returned function is called. */
export function follow(page, { onStatus, onLost }) {
  let shownAddress = null;
  let [active, revision, shownAt, restsUntil, failure] = [true, null, -Infinity, 0, null];

  // The status does not wait for this: a view may be held up by the compiler, whose progress the status has.
  async function load(status) {
    const began = performance.now();
    restsUntil = Infinity;
    try {
      shownAddress = page.address;
      const view = await fetchJson(shownAddress, VIEW_TIMEOUT_MS);
      if (active) page.show(view);
      [revision, shownAt, failure] = [status.revision, began, null];
    } catch (error) {
      [revision, failure] = [null, error];
    }
    // A heavy view is asked for less often, so that watching never starves the twin.
    restsUntil = performance.now() + Math.min(3 * (performance.now() - began), REFRESH_MS);
  }

  async function poll() {
    try {
      const status = await fetchJson("api/status", STATUS_TIMEOUT_MS);
      if (!active) return;
      page.showStatus(status);
      const isOld = status.revision !== revision || performance.now() - shownAt > REFRESH_MS;
      const isStale = isOld || page.address !== shownAddress;
      if (isStale && status.revision >= 0 && performance.now() >= restsUntil) load(status);
      if (failure && !status.starting) onLost(failure);
      else onStatus(status);
    } catch (error) {
      [revision, failure] = [null, error];
      if (active) onLost(error);
    }
    setTimeout(() => active && poll(), POLL_MS);
  }

  poll();
  return () => {
    active = false;
  };
}
