// How a test's forecasts turned out, and what it started from, in words.

import { counted, exact, life } from "./format.js";

export const moment = (value, unit) => (unit === "s" ? `${exact(value)} s` : `cycle ${exact(value)}`);

export function ending(outcome, result) {
  const verb = { broke: "Broke", stopped: "Stopped, unbroken," }[outcome] ?? "Closed";
  return result ? `${verb} at ${moment(result.end, result.unit)}` : verb.replace(/,$/, "");
}

export function halfwayForecast({ halfway, unit }) {
  return halfway && `${life(halfway.p50)} ${unit} (90%: ${life(halfway.p05)} to ${life(halfway.p95)})`;
}

/** A test that did not break can only show that a forecast was too short. */
export function verdict({ forecasts, too_short, too_long, median_error }) {
  if (!forecasts) return "No forecast to judge";
  if (too_long == null)
    return `It outlasted the 95th percentile of ${too_short} of ${counted(forecasts, "forecast")}`;
  const unsafe = too_long ? `, and ${too_long} promised too long a life` : "";
  const held = `${forecasts - too_short - too_long} of ${counted(forecasts, "interval")} held the true life`;
  return `${held}${unsafe}. The median was typically ${Math.round(100 * median_error)}% out`;
}

export function lessonWords(lesson) {
  if (lesson.is_awaited) return "The material is still being learnt. The estimates follow in a moment.";
  if (lesson.is_declined)
    return "Set up not to use what earlier tests taught. It starts from its stated prior.";
  if (lesson.tests.length === 0)
    return "No earlier test of this material teaches it. It starts from its stated prior.";
  return `Starts from what was learnt from ${counted(lesson.tests.length, "test")}: ${lesson.tests.join(", ")}.`;
}
