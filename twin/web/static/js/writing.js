// What every part of the page that writes to the twin needs.

import { html } from "./dom.js";
import { labelled, submitButton, textInput } from "./fields.js";
import { hasToken, keepToken, post } from "./requests.js";

export const UNSURE = "It may not have been saved. Send it again: it will not count twice.";

const newId = () =>
  `page-${[...crypto.getRandomValues(new Uint32Array(2))].map((part) => part.toString(36)).join("")}`;

/** `entry` is off, on, or token if one must be typed in. */
export const isLocked = (entry) => entry === "token" && !hasToken();

export function tokenForm(onUnlock) {
  const token = textInput("token", { type: "password", required: "" });
  const submit = (event) => {
    event.preventDefault();
    keepToken(token.value.trim().replace(/[^ -~]/g, "?"));
    token.value = "";
    onUnlock();
  };
  const field = labelled("Write token", token, "Kept until this tab closes");
  return html("form.fields", { hidden: "", submit }, field, submitButton("Unlock"));
}

/** Keeps a message's id until the twin has answered, so that sending it again after a lost answer is a repeat. */
export class Sender {
  #unanswered = null;

  async send(message) {
    const text = JSON.stringify({ ...message, time: null });
    if (this.#unanswered?.text !== text) this.#unanswered = { text, id: newId() };
    await post("api/messages", { ...message, id: this.#unanswered.id });
    this.#unanswered = null;
  }
}
