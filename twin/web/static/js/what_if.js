// The what-if panel: the life at another load, and the load that ends the test by a chosen cycle.

import { secondsOf } from "./clock.js";
import { html, refresh, setChildren } from "./dom.js";
import {
  LOADS,
  cyclesIn,
  failureBanner,
  labelled,
  loadFields,
  numberIn,
  numberInput,
  submitButton,
} from "./fields.js";
import { DASH, duration, exact, life, number, sentence } from "./format.js";
import { fetchJson } from "./requests.js";
import { flagRemarks, lifeInterval } from "./wording.js";

const LIMITS =
  "Each load has a constant amplitude. The further it is from the loads tested, the more its life rests " +
  "on the growth law. Whether the part would yield is not checked.";

function answerTable(answer, endBy, cycles_per_s) {
  const [name, unit] = LOADS[answer.field];
  const line = (label, { load, estimate } = {}) => {
    if (!estimate) return html("tr", html("td", label), html("td", { colspan: 2 }, "No such load was found"));
    const seconds = estimate.rul_unit === "cycles" && secondsOf(estimate.rul_p50, { cycles_per_s });
    const median = `${life(estimate.rul_p50)} ${estimate.rul_unit}${seconds ? ` (${duration(seconds).replace(" ", "\u00a0")})` : ""}`;
    const words =
      estimate.status === "critical" ? "Fails at once" : estimate.rul_p50 == null ? "No finite life" : median;
    return html(
      "tr",
      html("td", label),
      html("td.number", load == null ? DASH : `${number(load, 4)} ${unit}`),
      html("td.number", html("b", words), html("div.note", lifeInterval(estimate))),
    );
  };
  const lines = [
    line("As it is", { load: answer.present_load, estimate: answer.present }),
    answer.given && line("Your load", answer.given),
    endBy != null && [
      line(`Even chance to end by cycle ${exact(endBy)}`, answer.p50),
      line(`95% chance to end by cycle ${exact(endBy)}`, answer.p95),
    ],
  ];
  const head = html(
    "tr",
    html("th", "Case"),
    html("th.number", name),
    html("th.number", "Remaining life, 90% interval"),
  );
  const flags = [answer.given, answer.p50, answer.p95].flatMap((found) => found?.estimate.flags ?? []);
  return [
    html("div.scrolls", html("table", html("thead", head), html("tbody", lines))),
    answer.doubts.map((doubt) => html("p.banner.warning", `▲ ${sentence(doubt)}`)),
    flagRemarks([...new Set(flags)]),
    html("p.note", `From cycle ${exact(answer.cycle)} on, at R = ${number(answer.stress_ratio)}. ${LIMITS}`),
  ];
}

function preface({ no_what_if, offset_cycles }) {
  const marked = (words, index) => (index % 2 ? html("code", words) : words);
  if (no_what_if) return sentence(no_what_if).split("`").map(marked);
  const counted = `Cycles are the whole test's: the rig's counter plus ${exact(offset_cycles)}.`;
  return `Nothing here changes the twin. ${offset_cycles ? counted : ""}`;
}

export class WhatIfPanel {
  #asset;
  #summary;
  #note = html("p.note");
  #form = html("form.fields", { submit: (event) => this.#ask(event) });
  #outdated = html(
    "p.banner.warning",
    { hidden: "" },
    "▲ The estimate has changed since this answer. Ask again.",
  );
  #answer = html("div.answer", { role: "status" });
  #answeredFor = null;
  node = html(
    "div.card.what-if",
    { hidden: "" },
    html("h3", "What if"),
    this.#note,
    this.#form,
    this.#outdated,
    this.#answer,
  );

  constructor(asset) {
    this.#asset = asset;
  }

  show({ summary, setup }) {
    this.#summary = summary;
    this.node.hidden = !setup || ["close", "setup"].includes(summary.kind);
    this.#outdated.hidden = [null, this.#stamp()].includes(this.#answeredFor);
    if (this.node.hidden) return;
    refresh(this.#note, preface(setup));
    if (setup.no_what_if || this.#form.childElementCount) return;
    setChildren(
      this.#form,
      loadFields(setup),
      labelled("Or end by cycle", numberInput("end_by"), "Finds the load"),
      submitButton("Work it out"),
    );
  }

  #stamp() {
    return [this.#summary.cycle, this.#summary.rul_p05, this.#summary.rul_p50].join();
  }

  async #ask(event) {
    event.preventDefault();
    const { field, load, stress_ratio, end_by } = this.#form.elements;
    const stamp = this.#stamp();
    [this.#answeredFor, this.#outdated.hidden] = [null, true];
    try {
      const asked = { load: numberIn(load), stress_ratio: numberIn(stress_ratio), end_by: cyclesIn(end_by) };
      if (asked.load == null && asked.end_by == null)
        throw new RangeError("Give a load, or a cycle to end by.");
      const given = Object.entries({ asset: this.#asset, field: field.value, ...asked });
      setChildren(this.#answer, html("p.note", "Working…"));
      const answer = await fetchJson(
        `api/what-if?${new URLSearchParams(given.filter(([, value]) => value != null))}`,
      );
      setChildren(this.#answer, answerTable(answer, asked.end_by, this.#summary.cycles_per_s));
      this.#answeredFor = stamp;
    } catch (error) {
      setChildren(this.#answer, failureBanner(error));
    }
  }
}
