// The list of materials, and one material: each of its tests' forecasts against its outcome.

import { html, refresh } from "./dom.js";
import { DASH, counted, exact } from "./format.js";
import { LeaveOutForm } from "./leave_out.js";
import { ending, halfwayForecast, lessonWords, verdict } from "./outcome_words.js";
import { MATERIALS_ADDRESS, assetAddress, materialAddress, materialQuery } from "./routes.js";
import { tile } from "./tiles.js";

const NOTE =
  "The latest test first. Forecasts are as they were issued, from 20% to 90% of each test and since its last " +
  "load change. In each bar, blue is the 90% interval of the whole life as forecast halfway, and the black " +
  "tick is where the test ended.";

const table = (headings, lines) =>
  html(
    "div.card.flush.scrolls",
    html(
      "table.material",
      html(
        "thead",
        html(
          "tr",
          headings.map((words) => html("th", words)),
        ),
      ),
      html("tbody", lines),
    ),
  );

export class MaterialsPage {
  title = "Materials";
  address = "api/materials";
  #body = html("div", html("p.note", "Loading…"));
  node = html(
    "div",
    html("a.back", { href: "#" }, "← Fleet"),
    html("div.heading", html("h1", "Materials")),
    this.#body,
  );

  showStatus() {}

  show(materials) {
    const line = ({ name, closed, running }) =>
      html(
        "tr",
        html("td", html("a.name", { href: materialAddress(name) }, name)),
        html("td", exact(closed)),
        html("td", exact(running)),
      );
    const none = html(
      "div.card.empty",
      html("h2", "No material yet"),
      html("p", "Name one when you set up a test."),
    );
    refresh(
      this.#body,
      materials.length ? table(["Material", "Closed tests", "Running"], materials.map(line)) : none,
    );
  }

  close() {}
}

function outcomeBar({ end, halfway }) {
  const whole = Math.max(1.25 * end, Math.min(1.05 * halfway.p95, 2.5 * end));
  const percent = (value) => `${Math.min((100 * value) / whole, 100).toFixed(1)}%`;
  return html(
    "div.life-bar",
    { role: "img", "aria-label": "The forecast made halfway, and the end of the test" },
    html("span.interval", {
      style: { left: percent(halfway.p05), right: `calc(100% - ${percent(halfway.p95)})` },
    }),
    html("span.ended", { style: { left: percent(end) } }),
  );
}

function totals(tests) {
  const broken = tests.filter(({ outcome, result }) => outcome === "broke" && result?.forecasts > 0);
  const sum = (name) => broken.reduce((total, { result }) => total + result[name], 0);
  const share = (count) => (broken.length ? `${Math.round((100 * count) / sum("forecasts"))}%` : DASH);
  const note = `Of ${counted(sum("forecasts"), "forecast")}, on ${counted(broken.length, "part")} that broke`;
  return html(
    "div.tiles",
    tile("Closed tests", exact(tests.filter((test) => test.is_closed).length)),
    tile("Run-outs", exact(tests.filter((test) => test.outcome === "stopped").length)),
    tile("90% interval held the life", share(sum("forecasts") - sum("too_short") - sum("too_long")), {
      note,
    }),
    tile("Broke before the 5th percentile", share(sum("too_long")), { note: "About 5% is to be expected" }),
  );
}

export class MaterialPage {
  #leaveOut = new LeaveOutForm();
  #heading = html("h1.name");
  #body = html("div", html("p.note", "Loading…"));
  node = html(
    "div",
    html("a.back", { href: MATERIALS_ADDRESS }, "← Materials"),
    html("div.heading", this.#heading),
    this.#leaveOut.node,
    this.#body,
  );

  constructor(name) {
    this.title = this.#heading.textContent = name;
    this.address = `view/material?${materialQuery(name)}`;
  }

  showStatus({ entry }) {
    this.#leaveOut.allow(entry);
  }

  show({ name, tests, is_cut }) {
    refresh(this.#heading, name);
    if (tests.length === 0)
      return refresh(this.#body, html("div.card.empty", "No test names this material."));
    const headings = ["Test", "Started from", "Outcome", "Whole life, as forecast halfway", "Forecasts", ""];
    return refresh(
      this.#body,
      totals(tests),
      table(
        headings,
        tests.map((test) => this.#line(test)),
      ),
      html(
        "p.under-table.note",
        is_cut && `Only the latest ${tests.length} tests are shown and counted. `,
        NOTE,
      ),
    );
  }

  close() {}

  #line({ asset, test, name, specimen, load, outcome, is_closed, is_imported, left_out, lesson, result }) {
    const origin = lesson?.tests.length ? counted(lesson.tests.length, "earlier test") : "Its stated prior";
    return html(
      left_out == null ? "tr" : "tr.left-out",
      html(
        "td",
        html("a.name", { href: assetAddress(asset, test + 1) }, name),
        html("div.note", specimen),
        html("div.note", load),
      ),
      html("td", { title: lesson && lessonWords(lesson) }, is_imported ? "Imported" : origin),
      html(
        "td",
        is_closed ? ending(outcome, result) : "Running",
        left_out != null && html("div.note.name", `Left out. ${left_out}`),
      ),
      html("td", result?.halfway ? [halfwayForecast(result), outcomeBar(result)] : DASH),
      html("td", result && !is_imported ? verdict(result) : DASH),
      html("td", is_closed && this.#leaveOut.button(asset, test, left_out)),
    );
  }
}
