// Form fields, and numbers as people type them.

import { html } from "./dom.js";
import { sentence } from "./format.js";

export const LOADS = {
  stress_range_mpa: ["Stress range", "MPa"],
  force_range_kn: ["Force range", "kN"],
  force_max_kn: ["Peak force", "kN"],
  delta_k_mpa_sqrt_m: ["ΔK, held constant", "MPa√m"],
};

export const labelled = (label, control, hint) =>
  html("label.field", html("span", label), control, hint && html("span.note", hint));

export const textInput = (name, attributes) =>
  html("input", { name, type: "text", autocomplete: "off", autocapitalize: "off", ...attributes });

// Not type="number": browsers drop the commas from it, each by its own rule.
export const numberInput = (name, attributes) => textInput(name, { inputmode: "decimal", ...attributes });

export const choice = (name, options) =>
  html(
    "select",
    { name },
    options.map(([value, words]) => html("option", { value }, words)),
  );

export const button = (words, click) => html("button", { type: "button", click }, words);

export const submitButton = (words) => html("button.primary", { type: "submit" }, words);

export function loadFields({ load_fields }, attributes) {
  const forms = load_fields.map((field) => [field, `${LOADS[field][0]} (${LOADS[field][1]})`]);
  return [
    html(
      "label.field.unit",
      html("span", "Stated as"),
      choice("field", forms),
      html("span.note", "A range is peak minus valley"),
    ),
    labelled("Load", numberInput("load", attributes)),
    // A tablet's number pad has no minus sign.
    labelled("Ratio R", textInput("stress_ratio"), "Empty: as it is now"),
  ];
}

function refuse(input, cure) {
  throw Object.assign(new RangeError(`“${input.value.trim()}” ${cure}`), { input });
}

/** Undefined if empty. A comma is a decimal one, unless it could as well set off thousands. */
export function numberIn(input) {
  const text = input.value.trim().replace("−", "-");
  if (/^-?[1-9]\d{0,2},\d{3}$/.test(text))
    refuse(input, "could mean two things. Write a decimal point, or no comma.");
  if (text && !/^-?(\d+[.,]?\d*|[.,]\d+)(e-?\d{1,2})?$/i.test(text))
    refuse(input, "is not a number. Leave out any unit.");
  return text ? Number(text.replace(",", ".")) : undefined;
}

/** Undefined if empty. Cycles are whole, so a mark before each three digits can only set off thousands. */
export function cyclesIn(input) {
  const text = input.value.trim();
  if (/^(\d+|[1-9]\d{0,2}([,.'\s])\d{3}(\2\d{3})*)$/.test(text)) return Number(text.replace(/\D/g, ""));
  if (/^\d+(\.\d+)?e\d{1,2}$|^\d{4,}\.\d{1,2}$/i.test(text)) return Number(text);
  return text ? refuse(input, "is not a count of cycles. Write it like 120000.") : undefined;
}

/** The focus goes to the input that was mistyped, if one was. */
export function failureBanner(error, ifSilent = "") {
  error.input?.focus();
  const isTold = error.cause || error instanceof RangeError;
  return html("p.banner.stop", isTold ? sentence(error.message) : `The twin does not answer. ${ifSilent}`);
}
