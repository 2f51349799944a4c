// The fleet, a line an asset, in the order given: the riskiest first.

import { secondsOf } from "./clock.js";
import { html } from "./dom.js";
import { DASH, duration, life, measured, number, position } from "./format.js";
import { badge, isDue, lifeInterval, nextInspection, remarks } from "./wording.js";

export const FLEET_NOTE =
  "The riskiest first. In each bar, grey is the life used so far, " +
  "blue the 90% interval of the moment of failure, and the tick its median.";

function lifeBar({ life_used: used, rul_p05: low, rul_p50: median, rul_p95: high }) {
  if (median == null || used == null) return null;
  const whole = used + Math.min(high ?? Infinity, 3 * median) || 1;
  const percent = (value) => `${Math.min((100 * value) / whole, 100).toFixed(1)}%`;
  return html(
    "div.life-bar",
    {
      role: "img",
      "aria-label": `About ${Math.round((100 * used) / (used + median || 1))}% of the life is used`,
    },
    html("span.used", { style: { left: 0, width: percent(used) } }),
    html("span.interval", {
      style: { left: percent(used + low), right: `calc(100% - ${percent(used + (high ?? whole))})` },
    }),
    html("span.median", { style: { left: percent(used + median) } }),
  );
}

function condition(row) {
  if (row.kind === "setup") return DASH;
  if (row.status === "no_crack" && row.damage == null && row.kind !== "shaker") return "none seen";
  if (row.total_crack_mm != null)
    return [`${measured(row.total_crack_mm)} mm`, html("div.note", "all sites together")];
  if (row.crack_mm_p50 != null) {
    const limit =
      row.critical_crack_mm != null && html("div.note", `critical: ${number(row.critical_crack_mm)} mm`);
    return [`${measured(row.crack_mm_p50)} mm`, limit];
  }
  const frequency =
    row.natural_frequency_hz != null && html("div.note", `${measured(row.natural_frequency_hz, 4)} Hz`);
  return [row.damage == null ? DASH : `damage ${number(row.damage, 2)}`, frequency];
}

function attention(row) {
  const items = remarks(row).map(({ tone, title, detail }) => html(`li.${tone}`, { title: detail }, title));
  return items.length > 0 && html("ul.remarks", items);
}

function inHours(life, row, roundsDown) {
  const seconds = row.kind !== "close" && row.rul_unit === "cycles" && secondsOf(life, row);
  return seconds > 0 && html("span.note", ` (${duration(seconds, roundsDown)})`);
}

function line(estimate, address) {
  const hasBroken = estimate.outcome === "broke";
  const row = hasBroken ? { ...estimate, rul_p05: null, rul_p50: null } : estimate;
  const heard =
    row.sensors.length > 0 &&
    html("div.note", `heard ${duration(Math.min(...row.sensors.map((sensor) => sensor.age_s)))} ago`);
  const remaining =
    row.rul_p50 == null
      ? DASH
      : [html("b", `${life(row.rul_p50)} ${row.rul_unit}`), inHours(row.rul_p50, row)];
  const none = row.kind === "setup" ? "no reading yet" : hasBroken ? "" : "no finite estimate";
  const interval = row.rul_p05 == null ? none : lifeInterval(row);
  return html(
    row.state === "closed" ? "tr.closed" : "tr",
    html(
      "td",
      html(address ? "a.name" : "span.name", { href: address }, row.asset),
      html("div.note", position(row)),
      row.specimen && html("div.note", [row.material, row.specimen].filter(Boolean).join(" · ")),
      row.load && html("div.note", row.load),
    ),
    html("td.state", badge(row), heard),
    html(
      "td.number.life",
      { "data-label": "Remaining life: median, 90% interval" },
      remaining,
      html("div.note", interval),
    ),
    html("td.outlook", lifeBar(row)),
    html(
      "td.number",
      { "data-label": "Inspect within" },
      nextInspection(row),
      !isDue(row) && inHours(row.next_inspection, row, true),
    ),
    html("td.number", { "data-label": "Crack or damage" }, condition(row)),
    html("td.attention", attention(row)),
  );
}

/** `addressOf(asset)` gives the link to an asset's own view, or null if it has none. */
export function fleetTable(rows, addressOf) {
  const head = html(
    "tr",
    html("th", "Asset"),
    html("th", "State"),
    html("th.number", "Remaining life", html("div.note", "median, 90% interval")),
    html("th", "Life used and left"),
    html("th.number", "Inspect within"),
    html("th.number", "Crack or damage"),
    html("th", "Alerts and flags"),
  );
  const body = html(
    "tbody",
    rows.map((row) => line(row, addressOf(row.asset))),
  );
  return html("div.card.flush", html("table.fleet", html("thead", head), body));
}
