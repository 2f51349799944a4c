// The dashboard's first page: counts, a search box and the fleet.

import { html, refresh, setChildren } from "./dom.js";
import { button, failureBanner, labelled, submitButton, textInput } from "./fields.js";
import { FLEET_NOTE, fleetTable } from "./fleet_table.js";
import { counted, exact } from "./format.js";
import { fetchJson } from "./requests.js";
import { MATERIALS_ADDRESS, assetAddress, assetQuery, newTestAddress } from "./routes.js";
import { tile } from "./tiles.js";
import { nearName } from "./wording.js";

const LINES_AT_A_TIME = 100;
const CLOSED_AT_FIRST = 20;
const EXAMPLE = `mosquitto_pub -q 1 -t shm/panel-1/optical -m '{"cycle": 10000, "crack_mm": 10.2}'`;

const folded = (text) =>
  text
    .normalize("NFD")
    .replace(/\p{Mark}/gu, "")
    .toLowerCase();

function counts(rows, closedLeftOut) {
  const count = (label, tone, test) => {
    const found = rows.filter(test).length;
    return tile(label, exact(found), { tone: found > 0 && tone });
  };
  return html(
    "div.tiles",
    tile("Assets", exact(rows.length + closedLeftOut)),
    count("Critical or to stop", "stop", (row) => ["critical", "stop"].includes(row.state)),
    count("With a warning", "warning", (row) => row.state === "warning"),
    count("With a silent sensor", "warning", (row) => row.sensors.some((sensor) => sensor.stale)),
  );
}

function noAssets({ entry, starting }, needsSetups) {
  if (entry !== "off" && needsSetups) {
    const words = "Choose “New test”, and describe its specimen, material and load.";
    return html("div.card.empty", html("h2", "No test yet"), html("p", words));
  }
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

/** For a name that the config describes. A slip in it would give the test another's specimen, so it asks. */
function newAssetForm() {
  const name = textInput("asset", { required: "", maxlength: 200, pattern: ".*\\S.*" });
  const outcome = html("div.reply", { role: "status" });
  const open = (asset) => {
    location.hash = assetAddress(asset);
    name.value = "";
    setChildren(outcome);
  };
  const submit = async (event) => {
    event.preventDefault();
    const asset = name.value.trim();
    try {
      const { similar } = await fetchJson(`view/name?${assetQuery(asset)}`);
      if (similar.length === 0) return open(asset);
      const others = similar.map((other) => button(`Open “${other}”`, () => open(other)));
      const keep = button(`Start “${asset}” anyway`, () => open(asset));
      const words = html("p.name", html("b", nearName(asset, similar)));
      setChildren(outcome, html("div.banner.warning.question", words, html("div.tabs", others, keep)));
      return others[0].focus();
    } catch (error) {
      return setChildren(outcome, failureBanner(error));
    }
  };
  const form = html(
    "form.fields",
    { submit, input: () => setChildren(outcome) },
    labelled("New asset's name", name, "It takes its specimen from the config file"),
    submitButton("Enter its first reading"),
  );
  return html("div.card.entry.new-asset", { hidden: "" }, form, outcome);
}

export class FleetPage {
  title = "Fleet";
  #view = { rows: [], closed_left_out: 0, needs_setups: true };
  #mostClosed = CLOSED_AT_FIRST;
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
  #materials = html("a.button", { href: MATERIALS_ADDRESS, hidden: "" }, "Materials");
  #newTest = html("a.button.primary", { href: newTestAddress(), hidden: "" }, "New test");
  #body = html("div", html("p.note", "Loading…"));
  node = html(
    "section",
    html(
      "div.heading",
      html("h1.grow", "Fleet"),
      this.#search,
      this.#download,
      this.#materials,
      this.#newTest,
    ),
    this.#body,
    this.#newAsset,
  );

  /** A search looks among all the closed tests. */
  get address() {
    return this.#search.value.trim() ? "view/tests" : `view/tests?closed=${this.#mostClosed}`;
  }

  showStatus(status) {
    this.#status = status;
    this.#newTest.hidden = status.entry === "off";
    this.#newAsset.hidden = status.entry === "off" || Boolean(this.#view.needs_setups);
    this.#materials.hidden = !status.has_records;
  }

  show(view) {
    this.#view = view;
    this.#search.hidden = this.#download.hidden = view.rows.length === 0;
    this.showStatus(this.#status);
    this.#draw();
  }

  close() {}

  #showMore() {
    this.#limit *= 4;
    this.#mostClosed *= 4;
    this.#draw();
  }

  #draw() {
    const { rows, closed_left_out: leftOut, needs_setups } = this.#view;
    if (rows.length === 0) return refresh(this.#body, noAssets(this.#status, needs_setups));
    const wanted = folded(this.#search.value.trim());
    const matching = rows.filter((row) =>
      [row.asset, row.material ?? ""].some((name) => folded(name).includes(wanted)),
    );
    const [shown, all] = [Math.min(matching.length, this.#limit), matching.length + leftOut];
    const more = shown < all && [
      html("button", { type: "button", click: () => this.#showMore() }, "Show more"),
      html("span.note", `Showing ${exact(shown)} of ${counted(all, "asset")}.`),
    ];
    const table = matching.length
      ? [
          fleetTable(matching.slice(0, this.#limit), assetAddress),
          html("div.under-table", more, html("span.note", FLEET_NOTE)),
        ]
      : html("div.card.empty", leftOut ? "Searching…" : `No asset's name contains “${this.#search.value}”.`);
    return refresh(this.#body, counts(rows, leftOut), table);
  }
}
