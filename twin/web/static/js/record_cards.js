// A test's record on its page: how its forecasts turned out, its set-up, and its loads and corrections.

import { html, refresh } from "./dom.js";
import { exact, life, sentence } from "./format.js";
import { LeaveOutForm } from "./leave_out.js";
import { ending, halfwayForecast, lessonWords, moment, verdict } from "./outcome_words.js";
import { assetAddress, assetQuery, correctionAddress, newTestAddress } from "./routes.js";
import { specimenDrawing } from "./specimen_drawing.js";
import { dateAndTime } from "./wording.js";

export const factTable = (pairs) =>
  html(
    "table.pairs",
    html(
      "tbody",
      pairs.map(([name, words]) => html("tr", html("th.name", name), html("td.name", words))),
    ),
  );

export const lessonNote = (lesson) =>
  lesson && [
    html("p.lesson.name", lessonWords(lesson)),
    lesson.remarks.map((remark) => html("p.note.name", remark)),
  ];

function resultCard({ summary, record: { result, is_imported } }, offer) {
  const since =
    result?.since > 0 && ` since ${moment(result.since, result.unit)}, the last load change or repair,`;
  const details = result?.forecasts > 0 && [
    html(
      "p",
      `At ${moment(result.halfway.at, result.unit)}, the forecast of the whole life was `,
      html("b", halfwayForecast(result)),
      ".",
    ),
    html("p", `${verdict(result)}.`),
    html("p.note", `These are the forecasts as issued${since || ""} from 20% to 90% of the test.`),
  ];
  const none = is_imported ? "It was imported, so it issued no forecast." : "No forecast can be judged.";
  return html(
    "div.card.result",
    html("div.tabs", html("h3.grow", "Forecast against outcome"), offer),
    html(
      "p",
      html("b", `${ending(summary.outcome, result)}.`),
      summary.outcome === "stopped" && " It counts as a run-out.",
    ),
    details || html("p.note", none),
  );
}

function eventsCard({ loads, corrections, test }, asset) {
  const line = (place, what) => html("tr", html("td.place", place), html("td", what));
  const corrected = ({ made_at, cause, at, unit, end_before }) =>
    line(at == null ? "" : sentence(moment(at, unit)), [
      html("b", "Correction: "),
      `${cause}.`,
      html(
        "div.note",
        `Made ${dateAndTime(made_at)}.`,
        end_before != null && ` Until then, the whole life was put at ${life(end_before)} ${unit}.`,
      ),
    ]);
  const events = [
    ...corrections.toReversed().map((each) => [each.at ?? 0, corrected(each)]),
    ...loads.map(({ cycle, words }) => [cycle, line(`Cycle ${exact(cycle)}`, words)]),
  ].sort(([a], [b]) => b - a);
  const address = `api/estimates?${assetQuery(asset, test + 1)}&as_issued&format=csv`;
  return html(
    "div.card.events",
    html("h3", "Loads and corrections"),
    html(
      "div.scrolls.limited",
      html(
        "table",
        html(
          "tbody",
          events.map(([, row]) => row),
        ),
      ),
    ),
    corrections.length > 0 &&
      html("p", html("a", { href: address, download: "" }, "Download the estimates as issued")),
  );
}

function otherTests({ test, latest_test }, asset) {
  const link = (number, words) =>
    html("a", { href: assetAddress(asset, number <= latest_test ? number : null) }, words);
  return (
    latest_test > 0 &&
    html(
      "p.tabs.others",
      html("span", `Test ${test + 1} of ${latest_test + 1} under this name.`),
      test > 0 && link(test, "← Earlier"),
      test < latest_test && link(test + 2, "Later →"),
    )
  );
}

export class RecordCards {
  #asset;
  #allowsEntry = false;
  #leaveOut = new LeaveOutForm();
  #setup = html("div");
  #events = html("div");
  #setupCard = html("div.card.setup", this.#setup, this.#leaveOut.node);
  top = html("div");
  bottom = html("div.record", { hidden: "" }, this.#setupCard, this.#events);

  constructor(asset) {
    this.#asset = asset;
  }

  allow(entry) {
    this.#allowsEntry = entry !== "off";
    this.#leaveOut.allow(entry);
  }

  show(view) {
    const record = view?.record;
    this.bottom.hidden = !record;
    const next = record && newTestAddress(this.#asset, record.test + 1);
    const offer = this.#allowsEntry && html("a.button", { href: next }, "Set up the next test");
    refresh(
      this.top,
      record && [otherTests(record, this.#asset), record.is_closed && resultCard(view, offer)],
    );
    if (!record) return;
    refresh(this.#setup, this.#setupContent(view));
    refresh(this.#events, eventsCard(record, this.#asset));
  }

  #setupContent({ summary, record }) {
    const { test, left_out, is_closed, is_described } = record;
    const link = (href, words) => html("a.button", { href }, words);
    const actions = this.#allowsEntry && [
      link(correctionAddress(this.#asset, test + 1), is_described ? "Correct the set-up" : "Set it up"),
      link(newTestAddress(this.#asset, test + 1), "New test like this"),
      summary.material != null && is_closed && this.#leaveOut.button(this.#asset, test, left_out),
    ];
    return [
      html("div.tabs", html("h3.grow", "Set-up"), actions),
      !record.has_setup &&
        html(
          "p.note",
          is_described
            ? "This test has no set-up of its own. The config file describes it."
            : "Nothing describes this test yet. Its readings are kept, and are used when it is set up.",
        ),
      left_out != null && html("p.banner.name", `Its material does not learn from it. ${left_out}`),
      lessonNote(record.lesson),
      html(
        "div.beside",
        specimenDrawing(record.drawing),
        factTable([...record.notes, ...record.assumptions]),
      ),
    ];
  }
}
