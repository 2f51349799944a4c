// The page for a new test, or for correcting a set-up: the form, a drawing, and the life to expect.

import { secondsOf } from "./clock.js";
import { html, refresh, setChildren } from "./dom.js";
import { button, failureBanner, numberIn, submitButton } from "./fields.js";
import { duration, life, measured, sentence } from "./format.js";
import { factTable, lessonNote } from "./record_cards.js";
import { fetchJson, post } from "./requests.js";
import { assetAddress, assetQuery } from "./routes.js";
import { SetupForm } from "./setup_form.js";
import { specimenDrawing } from "./specimen_drawing.js";
import { lifeInterval, nearName, quoted } from "./wording.js";
import { Sender, UNSURE, isLocked, tokenForm } from "./writing.js";

const PAUSE_MS = 600;
// The twin refuses a set-up with no name, and the life to expect does not depend on it.
const NO_NAME = "new test";
const CORRECTION =
  "All of this test's estimates are worked out again. Those already issued are kept beside them. No other test changes.";

const strictly = (input, parse = numberIn) => parse(input);

function leniently(input, parse = numberIn) {
  try {
    return parse(input);
  } catch {
    return undefined;
  }
}

function expectedLife({ estimate, k_range_mpa_sqrt_m, cycles_per_s }, { geometry, joint }) {
  if (!geometry && !joint) return html("p.note", "A shaker test gets its life from its first blocks.");
  if (!estimate) return html("p.note", "Give the crack size at the start, to see the life to expect.");
  if (estimate.status === "critical") return html("p.banner.stop", "A crack of this size fails at once.");
  if (estimate.rul_p50 == null) return html("p", "No finite life: this load does not grow this crack.");
  const seconds = secondsOf(estimate.rul_p50, { rul_unit: estimate.rul_unit, cycles_per_s });
  return [
    html(
      "p.expected",
      html("b", `${life(estimate.rul_p50)} ${estimate.rul_unit}`),
      seconds && ` (${duration(seconds)})`,
    ),
    html("p", `90%: ${lifeInterval(estimate)}`),
    k_range_mpa_sqrt_m && html("p.note", `ΔK at the start is ${measured(k_range_mpa_sqrt_m)} MPa√m.`),
  ];
}

export class SetupPage {
  #options;
  #form = null;
  #entry = "off";
  #latestTest = 0;
  #isEdited = false;
  #isBusy = false;
  #timer = null;
  #asked = 0;
  #sender = new Sender();
  #token = tokenForm(() => {
    this.showStatus({ entry: this.#entry });
    this.#changed();
  });
  #notice = html("div");
  #left = html("div.card", html("p.note", "Loading…"));
  #drawing = html("div");
  #expectation = html("div.expectation", { role: "status" });
  #outcome = html("div.outcome", { role: "status" });

  constructor({ like, test, isCorrection = false }) {
    this.#options = { like, test, isCorrection };
    this.title = isCorrection ? `Correct the set-up of ${like}` : "New test";
    const copied = like == null ? "" : `?${assetQuery(like, test).replace(/^asset/, "like")}`;
    this.address = `view/new-test${copied}`;
    this.node = html(
      "div",
      isCorrection
        ? html("a.back", { href: assetAddress(like) }, "← Test")
        : html("a.back", { href: "#" }, "← Fleet"),
      html("div.heading", html("h1.name", this.title)),
      this.#notice,
      this.#token,
      html(
        "div.setup-page",
        this.#left,
        html("div.card.preview", this.#drawing, html("h3", "Life to expect"), this.#expectation),
      ),
    );
  }

  showStatus({ entry }) {
    this.#entry = entry;
    this.#token.hidden = !isLocked(entry);
    const words = "This twin is read-only. Serve it with --entry to set up tests here.";
    refresh(this.#notice, entry === "off" && html("p.banner.warning", words));
  }

  /** The form is made once: a refresh must not undo what has been typed. */
  show(start) {
    if (this.#form) return;
    const { like, isCorrection } = this.#options;
    this.#form = new SetupForm(start, { name: isCorrection ? like : "", isCorrection });
    this.#latestTest = start.latest_test;
    const { node } = this.#form;
    node.append(
      html("div.tabs", submitButton(isCorrection ? "Correct the set-up" : "Start the test")),
      this.#outcome,
    );
    node.addEventListener("submit", (event) => this.#submit(event));
    node.addEventListener("input", ({ target }) => this.#changed(target.name));
    setChildren(this.#left, node);
    if (!isCorrection) node.elements.asset.focus();
    this.#changed();
  }

  close() {
    clearTimeout(this.#timer);
  }

  #changed(field) {
    if (!this.#form) return;
    this.#isEdited ||= Boolean(field) && field !== "asset";
    setChildren(this.#outcome);
    this.#draw();
    this.#expectation.classList.add("outdated");
    this.#asked += 1;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#expect(), PAUSE_MS);
  }

  #draw() {
    const [sections, crack_mm] = [this.#form.sections(leniently), this.#form.crackSize(leniently)];
    refresh(
      this.#drawing,
      specimenDrawing(sections, crack_mm && crack_mm + (sections.geometry.notch_mm ?? 0)),
    );
  }

  /** The config file may describe this very name. */
  async #followName() {
    if (this.#options.like != null) return;
    const start = await fetchJson(`view/new-test?${assetQuery(this.#form.name)}`);
    this.#form.startFrom(start, !this.#isEdited);
    this.#draw();
  }

  /** The message, and what the twin makes of it. A lack or a slip becomes a RangeError. */
  async #tried() {
    await this.#followName();
    const message = this.#form.message(strictly);
    if (this.#form.lacking()) throw new RangeError(this.#form.lacking());
    const trial = { ...message, asset: message.asset || NO_NAME, crack_mm: this.#form.crackSize(strictly) };
    const found = await post("api/expectation", trial);
    if (found.error) throw new RangeError(found.error);
    return [message, found];
  }

  async #expect() {
    const asked = this.#asked;
    if (this.#entry === "off" || isLocked(this.#entry)) return;
    let content;
    try {
      const [{ config }, found] = await this.#tried();
      const assumed = html(
        "details",
        html("summary", "What this takes for granted"),
        factTable(found.assumptions),
      );
      content = [expectedLife(found, config), lessonNote(found.lesson), assumed];
    } catch (error) {
      const isTold = error.cause || error instanceof RangeError;
      content = html("p.note", isTold ? sentence(error.message) : "The twin does not answer.");
    }
    if (asked !== this.#asked) return;
    setChildren(this.#expectation, content);
    this.#expectation.classList.remove("outdated");
  }

  async #working(words, work) {
    if (this.#isBusy) return;
    this.#isBusy = true;
    setChildren(this.#outcome, html("p.note", words));
    try {
      await work();
    } catch (error) {
      setChildren(this.#outcome, failureBanner(error, UNSURE));
    } finally {
      this.#isBusy = false;
    }
  }

  #submit(event) {
    event.preventDefault();
    this.#working("Checking…", async () => {
      const [message, { state, similar, similar_materials }] = await this.#tried();
      const { isCorrection } = this.#options;
      if (!isCorrection && state === "running")
        throw new RangeError(
          `A test is running under the name “${message.asset}”. Choose another name, or close it first.`,
        );
      const questions = [
        isCorrection && CORRECTION,
        !isCorrection &&
          state === "closed" &&
          `A closed test has the name “${message.asset}”. It stays on record, and this one follows it.`,
        similar.length > 0 && `${nearName(message.asset, similar)} This would be another test.`,
        similar_materials.length > 0 &&
          `The material “${message.material}” is new, and learns nothing from ${quoted(similar_materials)}.`,
      ].filter(Boolean);
      return questions.length ? this.#ask(message, questions) : this.#save(message);
    });
  }

  /** The focus goes to the harmless button, so that a second Enter out of habit saves nothing. */
  #ask(message, questions) {
    const back = button("Go back", () => setChildren(this.#outcome));
    const verb = this.#options.isCorrection ? "Yes, correct it" : "Start it anyway";
    const confirm = button(verb, () => this.#working("Saving…", () => this.#save(message)));
    const words = [html("b", "Not saved yet."), ...questions].map((question) => html("p.name", question));
    setChildren(this.#outcome, html("div.banner.warning.question", words, html("div.tabs", back, confirm)));
    back.focus();
  }

  /** With no time, it goes by its arrival: the rig's clock may differ from this one. */
  async #save(message) {
    await this.#sender.send(message);
    location.hash = assetAddress(message.asset, this.#options.test < this.#latestTest ? message.test : null);
  }
}
