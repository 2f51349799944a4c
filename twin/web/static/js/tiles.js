// The headline figures.

import { html } from "./dom.js";
import { DASH, chance, duration, exact, life, measured, number, roundedDown } from "./format.js";
import { isDue, lifeInterval } from "./wording.js";

export function tile(label, value, { unit, note, tone } = {}) {
  return html(
    `div.card.tile${tone ? `.${tone}` : ""}`,
    html("div.label", label),
    html("div.value", value, unit && value !== DASH && html("span.unit", ` ${unit}`)),
    note && html("div.note", note),
  );
}

const ninety = (interval) => interval && `90%: ${interval}`;

function lifeTile(row) {
  const inWords = row.rul_unit === "s" && row.rul_p50 >= 120 ? ` (${duration(row.rul_p50)})` : "";
  return tile("Remaining life, median", life(row.rul_p50), {
    unit: row.rul_unit + inWords,
    note: row.rul_p05 == null ? "No finite estimate yet" : ninety(lifeInterval(row)),
    tone: ["critical", "stop"].includes(row.state) && "stop",
  });
}

function inspectionTile(row, offset_cycles) {
  if (isDue(row)) return tile("Next inspection", "Now", { tone: "stop" });
  if (row.next_inspection == null || row.kind === "close") return null;
  const due = Math.floor(row.life_used + row.next_inspection);
  // Whoever waited for a reset counter to show the test's cycle would inspect late.
  const counted = offset_cycles ? `; ${exact(Math.max(0, due - offset_cycles))} on the rig's counter` : "";
  const note = row.rul_unit === "s" ? `By ${exact(due)} s of test` : `By cycle ${exact(due)}${counted}`;
  return tile("Inspect within", roundedDown(row.next_inspection), { unit: row.rul_unit, note });
}

/** With several cracks, the one that the chart follows, which need not be the one read last. */
function crackTile(crack, { status, critical_crack_mm }) {
  const [p05, p50, p95] = [crack.p05, crack.p50, crack.p95].map((sizes) => sizes.at(-1));
  if (p50 == null) return null;
  if (status === "no_crack") {
    return tile("A crack, if any", `< ${number(p95, 2)}`, { unit: "mm", note: "With 95% certainty" });
  }
  const unit = critical_crack_mm == null ? "mm" : `of ${number(critical_crack_mm)} mm`;
  const label = crack.site ? `Crack size, site ${crack.site}` : "Crack size";
  return tile(label, measured(p50), { unit, note: ninety(`${measured(p05)} to ${measured(p95)}`) });
}

function longestCrackTile(joint, row) {
  const [longest] = joint.cracks.filter((crack) => crack.seen).sort((a, b) => b.p50 - a.p50);
  const note = `All sites: ${measured(row.total_crack_mm)} mm`;
  return longest && tile(`Longest crack, site ${longest.site}`, measured(longest.p50), { unit: "mm", note });
}

export function assetTiles({ summary: row, crack, true_life, joint, planning, setup }) {
  const has = (field) => row[field] != null;
  const horizon = planning?.horizon_cycles
    ? `${exact(planning.horizon_cycles)} cycles`
    : "the planning horizon";
  const drop =
    has("frequency_drop") &&
    `${(100 * Math.abs(row.frequency_drop)).toFixed(1)}% ${row.frequency_drop < 0 ? "above" : "below"} the start`;
  return html(
    "div.tiles",
    lifeTile(row),
    inspectionTile(row, setup?.offset_cycles),
    has("failure_probability") &&
      tile("Chance of failure", chance(row.failure_probability), { note: `Within ${horizon}` }),
    joint ? longestCrackTile(joint, row) : crack && crackTile(crack, row),
    has("linkup_p50") &&
      tile("First link-up in", life(row.linkup_p50), {
        unit: "cycles",
        note: ninety(lifeInterval(row, "linkup")),
      }),
    has("natural_frequency_hz") &&
      tile("Natural frequency", measured(row.natural_frequency_hz, 4), { unit: "Hz", note: drop }),
    has("damage") && tile("Fatigue damage", number(row.damage, 2), { note: "Miner's sum" }),
    true_life &&
      tile("True remaining life", life(Math.max(true_life - row.life_used, 0)), {
        unit: row.rul_unit,
        note: "Hidden from the twin",
      }),
  );
}
