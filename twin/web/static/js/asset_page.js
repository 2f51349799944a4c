// The dashboard's page for one asset.

import { AssetView } from "./asset_view.js";
import { clockCard } from "./clock.js";
import { html, refresh } from "./dom.js";
import { EntryPanel } from "./entry_panel.js";
import { RecordCards } from "./record_cards.js";
import { fetchJson } from "./requests.js";
import { assetQuery, newTestAddress } from "./routes.js";
import { WhatIfPanel } from "./what_if.js";

export class AssetPage {
  #view;
  #entry;
  #whatIf;
  #record;
  #allowsEntry = false;
  #clock = html("div");
  #unknown = html("div", html("p.note", "Loading…"));
  node = html("div", html("a.back", { href: "#" }, "← Fleet"));

  constructor(asset, test) {
    this.title = asset;
    this.address = `view/asset?${assetQuery(asset, test)}`;
    this.#record = new RecordCards(asset);
    [this.#entry, this.#whatIf] = [new EntryPanel(asset), new WhatIfPanel(asset)];
    this.#view = new AssetView({
      headingTag: "h1",
      csvAddress: `api/estimates?${assetQuery(asset, test)}&format=csv`,
      // The entry panel never moves, so that it keeps the focus when the first estimate arrives.
      aboveCharts: [this.#unknown, this.#record.top, this.#clock, this.#entry.node],
      belowCharts: [this.#whatIf.node, this.#record.bottom],
    });
    this.node.append(this.#view.node);
  }

  showStatus({ entry }) {
    this.#allowsEntry = entry !== "off";
    this.#entry.allow(entry);
    this.#record.allow(entry);
  }

  show(view) {
    this.#unknown.hidden = Boolean(view);
    refresh(this.#clock, view && clockCard(view));
    this.#whatIf.show(view ?? { summary: {} });
    this.#view.show(view);
    this.#record.show(view);
    const heard = view?.summary.sensors.map(({ name }) => name).filter((name) => name !== "count");
    if (view?.setup) this.#entry.show({ ...view.setup, heard }, view.summary.alerts);
    if (!view) this.#showUnknown();
  }

  close() {
    this.#view.close();
  }

  async #showUnknown() {
    const name = html("span.name", this.title);
    const words = html("p", "Nothing is known of “", name, "”. It will appear here with its first reading.");
    const card = html("div.card.empty", html("h2", "No estimate yet"), words);
    const setup =
      this.#allowsEntry && (await fetchJson(`view/setup?${assetQuery(this.title)}`).catch(() => null));
    if (setup && !setup.has_crack_model) {
      const link = html("a", { href: newTestAddress() }, "Set up a new test");
      card.append(html("p", "The config has no crack model for this name. ", link, "."));
    }
    refresh(this.#unknown, card);
    if (setup && !this.#unknown.hidden) this.#entry.show({ ...setup, heard: [] }, []);
  }
}
