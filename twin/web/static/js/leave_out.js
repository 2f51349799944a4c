// Lets a person keep a bad test out of what its material learns, or take it back in.

import { html, setChildren } from "./dom.js";
import { button, failureBanner, labelled, submitButton, textInput } from "./fields.js";
import { Sender, UNSURE, isLocked, tokenForm } from "./writing.js";

/** One form for a page. `button` gives the control for a test, which opens it. */
export class LeaveOutForm {
  #entry = "off";
  #sender = new Sender();
  node = html("div.reply", { role: "status" });

  allow(entry) {
    this.#entry = entry;
  }

  button(asset, test, leftOut) {
    if (this.#entry === "off") return null;
    const attributes = {
      type: "button",
      "data-key": JSON.stringify([asset, test, leftOut]),
      click: () => this.#ask(asset, test, leftOut),
    };
    return html("button", attributes, leftOut == null ? "Leave out" : "Take back in");
  }

  #ask(asset, test, leftOut) {
    if (isLocked(this.#entry)) {
      const form = tokenForm(() => this.#ask(asset, test, leftOut));
      form.hidden = false;
      return setChildren(this.node, form);
    }
    const reason = textInput("reason", { maxlength: 500 });
    const submit = async (event) => {
      event.preventDefault();
      const choice = leftOut == null ? { reason: reason.value.trim() } : { undo: true };
      try {
        await this.#sender.send({ asset, kind: "leave_out", test: test + 1, ...choice });
        setChildren(this.node, html("p.banner", "✓ Saved. It holds for tests that are set up from now on."));
      } catch (error) {
        setChildren(this.node, failureBanner(error, UNSURE));
      }
    };
    const question = leftOut == null ? "Leave out" : "Learn again from";
    const form = html(
      "form.fields",
      { submit },
      leftOut == null && labelled("Reason", reason),
      submitButton(leftOut == null ? "Yes, leave it out" : "Yes, take it back in"),
      button("Go back", () => setChildren(this.node)),
    );
    setChildren(
      this.node,
      html("div.banner.question", html("p.name", html("b", `${question} “${asset}”?`)), form),
    );
    return form.elements[0].focus();
  }
}
