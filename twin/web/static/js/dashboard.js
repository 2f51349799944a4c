// Starts the live page: picks the view from the address, and says whether it is up to date.

import { AssetPage } from "./asset_page.js";
import { follow } from "./connection.js";
import { html, refresh } from "./dom.js";
import { FleetPage } from "./fleet_page.js";
import { counted, sentence } from "./format.js";
import { MaterialPage, MaterialsPage } from "./material_pages.js";
import { chosen } from "./routes.js";
import { SetupPage } from "./setup_page.js";
import { startTheme } from "./theme.js";

const [view, banners, connection] = ["view", "banners", "connection"].map((id) =>
  document.getElementById(id),
);
const fleetPage = new FleetPage();
let [leave, lastContact, notice] = [() => {}, null, ""];

function showConnection(words, state, ...messages) {
  refresh(connection, words);
  connection.className = `connection ${state}`;
  document.body.classList.toggle("disconnected", state === "lost");
  refresh(banners, notice && html("p.banner", notice), messages);
}

function progress({ starting, compiling }) {
  if (!starting && !compiling) return null;
  // Kept from screen readers, which would read the banner out again every second.
  const count =
    compiling && ` ${counted(compiling.functions_done, "function")} done in ${compiling.elapsed_s} s.`;
  return html(
    "p.banner",
    html("progress", { "aria-hidden": "true" }),
    compiling ? "Compiling the numerical kernels, on the first run only." : "The twin is starting.",
    html("span", { "aria-hidden": "true" }, count),
  );
}

function onStatus(status) {
  [lastContact, notice] = [new Date(), status.notice];
  if (status.starting) return showConnection("Starting", "", progress(status));
  return showConnection(
    "Live",
    "live",
    progress(status),
    status.problems.map((problem) => html("p.banner.warning", `▲ ${sentence(problem)}`)),
  );
}

function onLost(error) {
  const cause = error.cause ? sentence(error.message) : "The twin does not answer";
  const age = lastContact ? ` What you see is from ${lastContact.toLocaleString()}.` : "";
  showConnection("Disconnected", "lost", html("p.banner.stop", `${cause}.${age} Trying again.`));
}

function chosenPage() {
  const asked = chosen();
  if (asked.has("asset")) return new AssetPage(asked.get("asset"), asked.get("test"));
  if (asked.has("correct"))
    return new SetupPage({ like: asked.get("correct"), test: asked.get("test"), isCorrection: true });
  if (asked.has("new")) return new SetupPage({ like: asked.get("like"), test: asked.get("test") });
  if (asked.has("material")) return new MaterialPage(asked.get("material"));
  return asked.has("materials") ? new MaterialsPage() : fleetPage;
}

function openPage() {
  leave();
  const page = chosenPage();
  document.title = `${page.title} · shm-twin`;
  view.replaceChildren(page.node);
  scrollTo(0, 0);
  const stopFollowing = follow(page, { onStatus, onLost });
  leave = () => {
    stopFollowing();
    page.close();
  };
}

startTheme(document.getElementById("theme"));
addEventListener("hashchange", openPage);
openPage();
