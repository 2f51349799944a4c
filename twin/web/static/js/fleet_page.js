// The dashboard's first page: counts, a search box and the fleet.

import { html, refresh } from "./dom.js";
import { labelled, submitButton, textInput } from "./fields.js";
import { FLEET_NOTE, fleetTable } from "./fleet_table.js";
import { counted, exact } from "./format.js";
import { assetAddress } from "./routes.js";
import { tile } from "./tiles.js";

const LINES_AT_A_TIME = 100;
const EXAMPLE = `mosquitto_pub -q 1 -t shm/panel-1/optical -m '{"cycle": 10000, "crack_mm": 10.2}'`;

const folded = (text) =>
  text
    .normalize("NFD")
    .replace(/\p{Mark}/gu, "")
    .toLowerCase();

function counts(rows) {
  const count = (label, tone, test) => {
    const found = rows.filter(test).length;
    return tile(label, exact(found), { tone: found > 0 && tone });
  };
  return html(
    "div.tiles",
    tile("Assets", exact(rows.length)),
    count("Critical or to stop", "stop", (row) => ["critical", "stop"].includes(row.state)),
    count("With a warning", "warning", (row) => row.state === "warning"),
    count("With a silent sensor", "warning", (row) => row.sensors.some((sensor) => sensor.stale)),
  );
}

function noAssets({ entry, starting }) {
  const heading = html("h2", "Waiting for the first reading");
  if (entry !== "off")
    return html("div.card.empty", heading, html("p", "Name a specimen below, and enter it."));
  if (starting) return html("div.card.empty", heading);
  return html(
    "div.card.empty",
    heading,
    html(
      "p",
      "An asset appears here as soon as one of its readings reaches the broker. To send one by hand:",
    ),
    html("pre", EXAMPLE),
    html("p", "Or play a recording:"),
    html("pre", "twin publish readings.csv --mqtt mqtt://127.0.0.1:1883"),
    html(
      "p",
      "To type readings in here, with no broker, add ",
      html("code", "--entry"),
      " to ",
      html("code", "twin serve"),
      ".",
    ),
    html(
      "p",
      "Sent one already? ",
      html("code", "twin export --state DIR --rejected"),
      " lists what was refused, and why.",
    ),
  );
}

function newAssetForm() {
  const name = textInput("asset", { required: "", maxlength: 200, pattern: ".*\\S.*" });
  const submit = (event) => {
    event.preventDefault();
    location.hash = assetAddress(name.value.trim());
    name.value = "";
  };
  const form = html(
    "form.fields",
    { submit },
    labelled("New asset's name", name),
    submitButton("Enter its first reading"),
  );
  return html("div.card.entry.new-asset", { hidden: "" }, form);
}

export class FleetPage {
  title = "Fleet";
  address = "view/fleet";
  #rows = [];
  #status = {};
  #newAsset = newAssetForm();
  #limit = LINES_AT_A_TIME;
  #search = html("input", {
    type: "search",
    placeholder: "Find an asset",
    "aria-label": "Find an asset",
    hidden: "",
    input: () => this.#draw(),
  });
  #download = html("a.button", { href: "api/assets?format=csv", download: "", hidden: "" }, "Download CSV");
  #body = html("div", html("p.note", "Loading…"));
  node = html(
    "section",
    html("div.heading", html("h1.grow", "Fleet"), this.#search, this.#download),
    this.#body,
    this.#newAsset,
  );

  showStatus(status) {
    this.#status = status;
    this.#newAsset.hidden = status.entry === "off";
  }

  show(rows) {
    this.#rows = rows;
    this.#search.hidden = this.#download.hidden = rows.length === 0;
    this.#draw();
  }

  close() {}

  #showMore() {
    this.#limit *= 4;
    this.#draw();
  }

  #draw() {
    if (this.#rows.length === 0) return refresh(this.#body, noAssets(this.#status));
    const wanted = folded(this.#search.value.trim());
    const matching = this.#rows.filter((row) => folded(row.asset).includes(wanted));
    const more = matching.length > this.#limit && [
      html("button", { type: "button", click: () => this.#showMore() }, "Show more"),
      html("span.note", `Showing ${exact(this.#limit)} of ${counted(matching.length, "asset")}.`),
    ];
    const table = matching.length
      ? [
          fleetTable(matching.slice(0, this.#limit), assetAddress),
          html("div.under-table", more, html("span.note", FLEET_NOTE)),
        ]
      : html("div.card.empty", `No asset's name contains “${this.#search.value}”.`);
    return refresh(this.#body, counts(this.#rows), table);
  }
}
