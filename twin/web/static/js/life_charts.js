// Charts of remaining life, as it was estimated at each inspection.

import { AXES, estimateLayers } from "./crack_charts.js";

/** The first estimates can be many times too wide; the axis follows the newest one instead. */
function ceiling({ x, p05, p50, p95 }, trueLife) {
  const newest = p50.at(-1) ?? p05.at(-1);
  if (newest == null) return undefined;
  const span = x.at(-1) - x[0];
  return (
    Math.max(2 * (span + newest), Math.min(p95.at(-1) ?? 0, 4 * newest), (trueLife ?? 0) - x[0]) || undefined
  );
}

/** What the twin said at the time. A mistyped cycle that was retracted must not stretch the axis. */
function issuedLayers(issued, curve) {
  if (!issued) return [];
  const count = issued.x.filter((x) => x <= 1.5 * curve.x.at(-1)).length;
  const line = (y, label, more) => ({
    type: "line",
    x: issued.x.slice(0, count),
    y: y.slice(0, count),
    colour: "series-2",
    label,
    ...more,
  });
  return [
    line(issued.p50, "Median as issued"),
    line(issued.p05, "5th percentile as issued", { dashed: true }),
  ];
}

function marks({ loads, corrections }, curve) {
  const mark = (atX, label, colour) => ({ type: "rule", atX, label, colour, dashed: true });
  const made = corrections.filter(({ unit, at }) => unit === curve.unit && at != null);
  return [
    ...(curve.axis === "cycle"
      ? loads.slice(1).map(({ cycle }) => mark(cycle, "Load change", "series-0"))
      : []),
    ...made.map(({ at }) => mark(Math.min(at, curve.x.at(-1)), "Correction", "series-4")),
  ];
}

function lifeChart(curve, trueLife, title, note, more = []) {
  const start = curve.x[0];
  const truth = trueLife > start && { x: [start, trueLife], y: [trueLife - start, 0] };
  return {
    title,
    note,
    x: AXES[curve.axis],
    y: { label: `${title} (${curve.unit})`, fromZero: true, max: ceiling(curve, trueLife) },
    layers: [
      ...estimateLayers(curve),
      ...more,
      truth && { type: "line", ...truth, colour: "ink", dashed: true, label: "True life" },
    ],
  };
}

export function lifeCharts({ lives, true_life, summary, record }) {
  const trueLife = true_life ?? (summary.outcome === "broke" ? record.result?.end : null);
  return lives.map((curve) => {
    const issued = record?.as_issued[curve.unit];
    const note = issued
      ? "The band is as known now, after corrections. The lines marked “as issued” are what the twin said at the time."
      : `At each reading, from the readings up to it${record ? ", as the twin said at the time" : ""}.`;
    const more = record ? [...issuedLayers(issued, curve), ...marks(record, curve)] : [];
    return lifeChart(curve, curve.unit === summary.rul_unit ? trueLife : null, "Remaining life", note, more);
  });
}

export function linkupChart({ linkup }) {
  return (
    linkup && lifeChart(linkup, null, "Life to first link-up", "Until two neighbouring cracks first join.")
  );
}
