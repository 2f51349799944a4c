// One asset: headline figures, alerts, charts and notes. The dashboard and the report both show this.

import { flagsCard, recentCard } from "./asset_notes.js";
import { Chart } from "./chart.js";
import { crackChart, totalCrackChart } from "./crack_charts.js";
import { html, refresh } from "./dom.js";
import { duration, position } from "./format.js";
import { lifeCharts, linkupChart } from "./life_charts.js";
import { posteriorChart } from "./posterior_chart.js";
import { rateChart } from "./rate_chart.js";
import { rivetRow } from "./rivet_row.js";
import { materialAddress } from "./routes.js";
import { shakerCharts } from "./shaker_charts.js";
import { assetTiles } from "./tiles.js";
import { badge, remarks, sensorName } from "./wording.js";

function descriptions(view) {
  const all = [
    crackChart(view),
    lifeCharts(view),
    shakerCharts(view),
    linkupChart(view),
    totalCrackChart(view),
    rateChart(view),
    posteriorChart(view),
  ];
  return new Map(
    all
      .flat()
      .filter(Boolean)
      .map((chart) => [[chart.title, chart.x.label, chart.y.label].join(), chart]),
  );
}

function facts({ specimen, material, load, kind }) {
  const fact = (label, words) => html("div", html("dt", label), html("dd.name", words));
  const named = material == null ? "Not named" : html("a", { href: materialAddress(material) }, material);
  const loadLabel = kind === "close" ? "Last load" : "Present load";
  return html("dl.facts", fact("Specimen", specimen), fact("Material", named), fact(loadLabel, load));
}

function head(view, { headingTag, csvAddress }) {
  const { summary } = view;
  const heard = summary.sensors.map(
    (sensor) => ` · ${sensorName(sensor.name)} heard ${duration(sensor.age_s)} ago`,
  );
  const download =
    csvAddress &&
    summary.kind !== "setup" &&
    html("a.button", { href: csvAddress, download: "" }, "Download CSV");
  return [
    html(
      "div.heading",
      html(`${headingTag}.title.name`, summary.asset),
      badge(summary),
      html("span.grow"),
      download,
    ),
    summary.specimen && facts(summary),
    html("p.note", summary.kind === "setup" ? "No reading yet" : `As of ${position(summary)}`, heard),
    remarks(summary).map(({ tone, title, detail }) =>
      html(`p.banner.${tone}`, html("b", title), " ", html("span.detail", detail)),
    ),
    summary.kind !== "setup" && summary.outcome !== "broke" && assetTiles(view),
    view.record?.why && html("p.why", view.record.why),
  ];
}

export class AssetView {
  #options;
  #charts = new Map();
  #head = html("div");
  #rivets = html("div.card.panel.wide", { hidden: "" });
  #flags = html("div.card.panel");
  #recent = html("div.card.panel.wide");
  #panels = html("div.panels", this.#rivets, this.#flags, this.#recent);

  constructor(options) {
    this.#options = options;
    this.node = html("section.asset", this.#head, options.aboveCharts, this.#panels, options.belowCharts);
    this.show(null);
  }

  /** Call once the node is in the document, and again with each new view; null if there is none. */
  show(view) {
    this.#head.hidden = !view;
    this.#panels.hidden = !view || view.summary.kind === "setup";
    if (!view) return;
    refresh(this.#head, head(view, this.#options));
    this.#rivets.hidden = !view.joint;
    refresh(this.#rivets, view.joint && rivetRow(view.joint));
    refresh(this.#flags, flagsCard(view));
    refresh(this.#recent, recentCard(view));
    this.#showCharts(descriptions(view));
    this.#flags.classList.toggle("wide", this.#charts.size % 2 === 0);
  }

  close() {
    this.#charts.forEach((chart) => chart.close());
  }

  #showCharts(wanted) {
    if ([...wanted.keys()].join() !== [...this.#charts.keys()].join()) {
      this.close();
      this.#charts = new Map([...wanted.keys()].map((key) => [key, new Chart()]));
      this.#flags.before(...[...this.#charts.values()].map((chart) => chart.node));
    }
    wanted.forEach((description, key) => this.#charts.get(key).show(description));
  }
}
