// Entries from the page. They are tried on a copy of the twin; only a likely reading is saved unasked.

import { html, refresh, setChildren } from "./dom.js";
import { FORMS, described, followCounter } from "./entry_forms.js";
import { button, failureBanner, submitButton } from "./fields.js";
import { life, measured, sentence } from "./format.js";
import { fetchJson, post } from "./requests.js";
import { assetQuery } from "./routes.js";
import { alertTitle, lifeInterval, worthTelling } from "./wording.js";
import { Sender, UNSURE, isLocked, tokenForm } from "./writing.js";

const ANSWERED_BY_A_PERSON = ["growth_stalled", "size_fell", "sensors_disagree"];
const RECOUNTED = "▲ Not saved: the counter's offset has just changed. Check the cycle, and send it again.";

function lifeWords(row) {
  if (row.status === "critical") return "none: critical";
  return row.rul_p50 == null
    ? "no finite life"
    : `${life(row.rul_p50)} ${row.rul_unit} (${lifeInterval(row)})`;
}

function consequences(message, { before, after, expected_mm, doubts }) {
  const [low, median, high] = (expected_mm ?? []).map((size) => measured(size, 4));
  const isShifted = after?.reading_mm && Math.abs(after.reading_mm - message.crack_mm) > 1e-6;
  const showsLife = before && after && ["optical", "load", "overload", "confirm"].includes(message.kind);
  return [
    expected_mm && html("p", "Expected: ", html("b", `${median} mm`), ` (90%: ${low} to ${high})`),
    isShifted && html("p", `With the notch, yours is ${measured(after.reading_mm, 4)} mm.`),
    showsLife && html("p", `Remaining life: ${lifeWords(before)} → `, html("b", lifeWords(after))),
    doubts.length > 0 &&
      html(
        "ul.prose",
        doubts.map((doubt) => html("li", sentence(doubt))),
      ),
  ];
}

export class EntryPanel {
  #asset;
  #setup = null;
  #kind = null;
  #messages = [];
  #entry = "off";
  #isBusy = false;
  #sender = new Sender();
  #tabs = html("div.tabs", { role: "group", "aria-label": "Kind of entry" });
  #token = tokenForm(() => {
    this.allow(this.#entry);
    this.#cancel();
  });
  #form = html("form.fields", {
    submit: (event) => this.#submit(event),
    // Keys typed ahead of a slow twin would land in the wrong fields, and go with the next entry.
    beforeinput: (event) => this.#isBusy && event.preventDefault(),
    input: () => this.#say(),
  });
  #outcome = html("div.outcome", {
    role: "status",
    keydown: (event) => event.key === "Escape" && this.#cancel(),
  });
  #alerts = html("div.tabs.unseen");
  #unlocked = html("div", this.#tabs, this.#form);
  node = html("div.card.entry", { hidden: "" }, this.#token, this.#unlocked, this.#outcome, this.#alerts);

  constructor(asset) {
    this.#asset = asset;
  }

  /** `entry` is off, on, or token if one must be typed in. */
  allow(entry) {
    this.#entry = entry;
    this.node.hidden = entry === "off" || !this.#setup;
    this.#token.hidden = !isLocked(entry);
    this.#unlocked.hidden = this.#alerts.hidden = isLocked(entry);
  }

  show(setup, alerts) {
    const isFirst = !this.#setup;
    if (setup.offset_cycles !== this.#setup?.offset_cycles && this.#outcome.querySelector(".question"))
      this.#say(html("p.banner.warning", RECOUNTED));
    this.#setup = setup;
    followCounter(this.#form, setup);
    this.allow(this.#entry);
    this.#drawTabs();
    if (isFirst && setup.has_crack_model) this.#choose("reading", setup.as_of == null);
    if (this.#kind && !FORMS[this.#kind].suits(setup)) {
      this.#kind = null;
      setChildren(this.#form);
    }
    const unseen = worthTelling(alerts).filter(({ acknowledged }) => !acknowledged);
    const offer = (alert) => {
      // The key makes a refresh replace a button whose alert has changed, handler and all.
      const attributes = {
        type: "button",
        "data-key": `${alert.alert} ${alert.since}`,
        click: () => this.#acknowledge(alert),
      };
      return html("button", attributes, `Acknowledge “${alertTitle(alert)}”`);
    };
    const awaitsAnswer = alerts.some(({ alert }) => ANSWERED_BY_A_PERSON.includes(alert));
    const answer = awaitsAnswer && button("Answer the warning", () => this.#choose("answer"));
    refresh(this.#alerts, answer, unseen.map(offer));
  }

  #drawTabs() {
    const isClosed = this.#setup.as_of != null && !this.#setup.is_open;
    const kinds = Object.keys(FORMS).filter((kind) => FORMS[kind].suits(this.#setup));
    const tab = (kind) =>
      html(
        "button",
        { type: "button", value: kind, "aria-pressed": kind === this.#kind, click: () => this.#choose(kind) },
        FORMS[kind].title,
      );
    refresh(
      this.#tabs,
      html("h3", isClosed && this.#setup.has_crack_model ? "Next specimen" : "Enter"),
      kinds.map(tab),
    );
  }

  async #choose(kind, takesFocus = true) {
    this.#kind = kind;
    this.#drawTabs();
    this.#say();
    await this.#drawForm(takesFocus).catch((error) => this.#say(failureBanner(error)));
  }

  async #drawForm(takesFocus) {
    const kind = this.#kind;
    setChildren(this.#form);
    if (!kind) return;
    if (kind === "retract") this.#messages = await fetchJson(`view/messages?${assetQuery(this.#asset)}`);
    if (kind !== this.#kind) return;
    const fields = FORMS[kind].fields(this.#setup, this.#messages);
    setChildren(
      this.#form,
      fields ? [fields, submitButton(FORMS[kind].verb)] : html("p.note", "Nothing has been sent."),
    );
    followCounter(this.#form, this.#setup);
    if (takesFocus) this.#form.elements[0]?.focus();
  }

  #say(...content) {
    setChildren(this.#outcome, content);
  }

  #cancel() {
    this.#say();
    this.#form.elements[0]?.focus();
  }

  async #working(words, work) {
    if (this.#isBusy) return;
    this.#isBusy = true;
    this.#say(html("p.note", words));
    try {
      await work();
    } catch (error) {
      this.#say(failureBanner(error, UNSURE));
      this.allow(this.#entry);
    } finally {
      this.#isBusy = false;
    }
  }

  #submit(event) {
    event.preventDefault();
    const [form, inputs] = [FORMS[this.#kind], this.#form.elements];
    this.#working("Checking…", async () => {
      const message = { asset: this.#asset, ...form.message(inputs, this.#messages) };
      if (message.kind === "retract") {
        return this.#ask(
          form,
          message,
          `Retract: ${described(this.#messages[inputs.which.value].message)}`,
          [],
        );
      }
      const trial = await post("api/trial", { ...message, time: "now" });
      // A past reading was not taken now; and a close goes by its arrival, since the rig's clock may differ.
      if (!trial.is_late && message.kind !== "close") message.time = "now";
      if (message.kind === "optical" && trial.doubts.length === 0)
        return this.#save(message, described(message));
      return this.#ask(form, message, described(message), consequences(message, trial));
    });
  }

  /** The focus goes to the harmless button, so that a second Enter out of habit saves nothing. */
  #ask(form, message, words, details) {
    const back = button("Go back", () => this.#cancel());
    const confirm = () => this.#working("Saving…", () => this.#save(message, words));
    const verb = message.kind === "optical" ? "Save anyway" : `Yes, ${form.verb.toLowerCase()}`;
    this.#say(
      html(
        "div.banner.warning.question",
        html("p", html("b", `Not saved yet. ${words}`)),
        details,
        form.warning && html("p", form.warning),
        html("div.tabs", back, button(verb, confirm)),
      ),
    );
    back.focus();
  }

  async #save(message, words) {
    await this.#sender.send(message);
    this.#say(html("p.banner", `✓ Saved. ${words}`));
    const { cycle, crack_mm } = this.#form.elements;
    if (!crack_mm) return this.#drawForm(true).catch(() => {});
    // A joint's sites are read one after another at one cycle.
    const emptied = this.#setup.sites.length ? [crack_mm] : [cycle, crack_mm];
    emptied.forEach((input) => (input.value = ""));
    return emptied[0].focus();
  }

  #acknowledge(alert) {
    this.#working("Saving…", async () => {
      await post("api/acknowledge", { asset: this.#asset, alert: alert.alert, since: alert.since });
      this.#say(
        html("p.banner", `✓ Acknowledged. “${alertTitle(alert)}” stays raised until its cause is gone.`),
      );
    });
  }
}
