// Each kind of entry: its fields, the message that they make, and that message in words.

import { html, refresh } from "./dom.js";
import { LOADS, choice, cyclesIn, labelled, loadFields, numberIn, numberInput, textInput } from "./fields.js";
import { exact, number } from "./format.js";
import { OUTCOMES, sensorName } from "./wording.js";

const REQUIRED = { required: "" };
const ANSWERS = { real: "I looked: it is real", sensor_reset: "The sensor was reset" };
const HALF = "Half the tip-to-tip length";
const FROM_EDGE = "From the edge";
const FROM_HOLE = "From the hole's edge";
const FROM_LOAD_LINE = "From the load line";
// What the `a` of each geometry is. Half against whole length is the classic slip.
const MEASURED = {
  infinite_plate: HALF,
  centre_crack: HALF,
  middle_tension: HALF,
  surface_crack: "Half the length on the face",
  edge_crack: FROM_EDGE,
  corner_crack: FROM_EDGE,
  eccentric_tension: FROM_EDGE,
  three_point_bend: FROM_EDGE,
  hole_one_crack: FROM_HOLE,
  hole_two_cracks: FROM_HOLE,
  hole_corner_crack: FROM_HOLE,
  compact_tension: FROM_LOAD_LINE,
  disc_compact_tension: FROM_LOAD_LINE,
};

export function howMeasured({ notch_mm, sites, geometry }) {
  if (notch_mm) return `From the notch's tip; the twin adds ${number(notch_mm, 5)} mm`;
  return sites.length ? FROM_HOLE : (MEASURED[geometry] ?? "The a of the config's geometry");
}

const cycleField = (label, attributes) =>
  html(
    "label.field",
    html("span", label),
    numberInput("cycle", { ...REQUIRED, ...attributes }),
    html("span.note.counter"),
  );

// With no rate to turn a shaker's seconds into cycles, a message's cycle stands for seconds.
const momentField = (setup) =>
  cycleField(setup.counts_seconds ? "At second" : "At cycle", { "data-last": "" });

/** Keeps an open form up with the rig's counter. What a person has typed stays. */
export function followCounter(form, { last_cycle, offset_cycles }) {
  form.querySelector("[data-last]")?.setAttribute("value", last_cycle ?? "");
  const note = form.querySelector(".counter");
  if (note) refresh(note, offset_cycles ? `On the rig's counter; the twin adds ${exact(offset_cycles)}` : "");
}

function siteField({ sites }, none) {
  if (!sites.length) return labelled("Site", textInput("site"), none);
  return labelled("Site", choice("site", [["", none], ...sites.map((site) => [site, site])]));
}

const common = ({ cycle, site, sensor }) => ({
  cycle: cyclesIn(cycle),
  site: site?.value.trim() || undefined,
  sensor: sensor?.value || undefined,
});

const statedLoad = ({ field, load, stress_ratio }) => ({
  [field.value]: numberIn(load),
  stress_ratio: numberIn(stress_ratio),
});

export const FORMS = {
  reading: {
    title: "Reading",
    verb: "Save reading",
    suits: (setup) => setup.has_crack_model,
    fields: (setup) => [
      cycleField("Cycle"),
      labelled(
        "Crack size (mm)",
        numberInput("crack_mm", REQUIRED),
        `${howMeasured(setup)}. If none is seen, 0`,
      ),
      siteField(setup, setup.sites.length ? "Whole row, saw none" : "Only with several cracks"),
      setup.sensors.some((name) => name !== "optical") &&
        labelled(
          "Sensor",
          choice(
            "sensor",
            setup.sensors.map((name) => [name === "optical" ? "" : name, name]),
          ),
        ),
    ],
    message: (inputs) => ({ kind: "optical", ...common(inputs), crack_mm: numberIn(inputs.crack_mm) }),
  },
  load: {
    title: "Load",
    verb: "Change load",
    suits: (setup) => setup.load_fields.length > 0,
    // No cycle is offered: the rig may have run on since the last message, and did so at the old load.
    fields: (setup) => [cycleField("From cycle"), loadFields(setup, REQUIRED)],
    message: (inputs) => ({ kind: "load", ...common(inputs), ...statedLoad(inputs) }),
  },
  overload: {
    title: "Overload",
    verb: "Record overload",
    suits: (setup) => setup.load_fields.length > 0,
    fields: (setup) => [cycleField("At cycle"), loadFields(setup, REQUIRED)],
    message: (inputs) => ({ kind: "overload", ...common(inputs), ...statedLoad(inputs) }),
    warning: "This is one cycle. The load that was running goes on after it.",
  },
  answer: {
    title: "Answer",
    verb: "Save answer",
    suits: (setup) => setup.is_open,
    fields: (setup) => [
      momentField(setup),
      html("label.field.unit", html("span", "What you found"), choice("answer", Object.entries(ANSWERS))),
      setup.heard.length > 1 &&
        labelled(
          "Sensor",
          choice("sensor", [["", "Any in question"], ...setup.heard.map((name) => [name, sensorName(name)])]),
          "The one that is right, or was reset",
        ),
      setup.has_crack_model && siteField(setup, "Any in question"),
    ],
    message: (inputs) => ({ kind: "confirm", ...common(inputs), answer: inputs.answer.value }),
    warning: "Answer only after you have looked at the part. This can make the life longer.",
  },
  retract: {
    title: "Retract",
    verb: "Retract",
    suits: () => true,
    fields: (_, messages) => {
      const options = messages.map(({ message }, index) => [index, described(message)]);
      return options.length
        ? html("label.field.long", html("span", "Withdraw, as though never sent"), choice("which", options))
        : null;
    },
    message: ({ which }, messages) => messages[which.value].retraction,
    warning: "The estimates and alerts become those of never having sent it. The journal keeps both.",
  },
  repair: {
    title: "Repair",
    verb: "Record repair",
    suits: (setup) => setup.is_open,
    fields: (setup) => [
      momentField(setup),
      setup.has_crack_model && siteField(setup, "None: the whole part"),
    ],
    message: (inputs) => ({ kind: "repair", ...common(inputs) }),
    warning: "The crack counts as gone, and its history starts again. That ends any stop for its damage.",
  },
  close: {
    title: "Close",
    verb: "Close test",
    suits: (setup) => setup.is_open,
    fields: (setup) => [
      momentField(setup),
      html("label.field.unit", html("span", "How it ended"), choice("outcome", Object.entries(OUTCOMES))),
    ],
    message: (inputs) => ({ kind: "close", ...common(inputs), outcome: inputs.outcome.value }),
    warning:
      "Every alert clears, a stop too. The history stays, its material learns from it, " +
      "and what follows under this name is a new test.",
  },
};

function figures(message) {
  if (message.kind === "close") return OUTCOMES[message.outcome]?.toLowerCase();
  if (message.kind === "confirm") return `“${ANSWERS[message.answer]}”`;
  if (message.kind === "setup") return message.material;
  if (message.kind === "optical") return message.crack_mm ? `${message.crack_mm} mm` : "nothing seen";
  const loads = Object.entries(LOADS).filter(([field]) => message[field] != null);
  const words = loads.map(
    ([field, [name, unit]]) =>
      `${name.replace(/^[A-Z]/, (first) => first.toLowerCase())} ${message[field]} ${unit}`,
  );
  return [...words, ...(message.stress_ratio == null ? [] : [`R = ${message.stress_ratio}`])].join(", ");
}

export function described(message) {
  const what = [
    sensorName(message.sensor ?? message.kind),
    message.site && `site ${message.site}`,
    figures(message),
  ];
  return `${what.filter(Boolean).join(", ")} at cycle ${exact(message.cycle)}`;
}
