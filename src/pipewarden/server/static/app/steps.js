// An incident's steps for its crew: close, isolated, repair, reopen.

import { get, Latest } from "./api.js";
import { period } from "./clock.js";
import { endIncident, startIncident } from "./incident-actions.js";
import { send, waiting } from "./outbox.js";
import { holdTicks } from "./steady.js";
import { store } from "./store.js";
import { doubtedTick, historyList, movedBy, tickButton, valveRow } from "./ticks.js";
import { button, failure, fold, loading, note, notice, row, section, whole } from "./ui.js";

const ORDER = ["close", "isolated", "repair", "reopen"];
export const STEP_NAMES = {
  planned: "planned",
  close: "closing valves",
  isolated: "valves closed",
  repair: "under repair",
  reopen: "reopening",
};

const listsOf = ({ step, close, may_reopen: free }) => [step, close, free];

/** Follows one incident. `onChange` is called whenever there is something new to draw. */
export class StepsLoader {
  steps = null;
  history = null;
  error = null;
  isBusy = false;
  #asked = null;
  #incident = null;
  #latest = { steps: new Latest(), history: new Latest() };

  constructor(onChange) {
    this.onChange = onChange;
  }

  follow(incident, { again = false } = {}) {
    const asked = JSON.stringify([incident, store.revision, store["valve-positions"]]);
    if (asked === this.#asked && !again) return;
    if (incident?.id !== this.#incident?.id) [this.steps, this.history] = [null, null];
    [this.#asked, this.#incident, this.error, this.isBusy] = [asked, incident, null, Boolean(incident)];
    this.cancel();
    if (!incident) return;
    const settle = (values) => {
      Object.assign(this, values);
      this.onChange();
    };
    const path = `${store.path}/incidents/${incident.id}`;
    const gotSteps = (steps) => {
      if (this.steps && String(listsOf(steps)) !== String(listsOf(this.steps))) holdTicks();
      settle({ steps, isBusy: false });
      this.#latest.history.run(
        get(`${path}/history`),
        (history) => settle({ history }),
        () => {},
      );
    };
    this.#latest.steps.run(get(`${path}/steps`), gotSteps, (error) => {
      this.#asked = null;
      settle({ error, isBusy: false });
    });
  }

  cancel() {
    for (const latest of Object.values(this.#latest)) latest.cancel();
  }
}

function progress(step) {
  const now = ORDER.indexOf(step);
  const item = (name, i) =>
    html("li", { class: i < now ? "done" : null, "aria-current": i === now ? "step" : null }, name);
  return now >= 0 && html("ol", { class: "progress", "aria-label": "Steps" }, ORDER.map(item));
}

function milestone(incident, event, label, kind = "primary big") {
  const path = `/incidents/${incident.id}/events`;
  if (waiting().some((tick) => tick.path === store.path + path))
    return note("Your word has not reached the server yet.");
  return store.canOperate && button(label, () => void send(path, { event }, `“${incident.title}” ${event}`), { kind });
}

class Lists {
  constructor(incident, steps, show) {
    Object.assign(this, { incident, steps, show });
  }

  #list(id, title, valves, describe) {
    const entry = (valve) => {
      const about = this.steps.valves[valve];
      return valveRow(about, ...describe(about, valve, this.incident.id), this.show);
    };
    return (
      valves.length > 0 && section(title, valves.length, html("ol", { id, class: "valves steps" }, valves.map(entry)))
    );
  }

  toClose() {
    return this.#list("step-close", "Close these, in this order", this.steps.close, (about, valve, id) => [
      [about.role, about.normally_closed && "it is normally closed, but logged open"],
      [tickButton("Closed", valve, "closed", id, "primary"), tickButton("Will not close", valve, "stuck", id)],
    ]);
  }

  closed() {
    const { done, valves } = this.steps;
    const warning =
      "That may let water into this repair, and others. Log it only if the valve is open or lets water pass.";
    return this.#list("step-done", "Closed", done, (about, valve, id) => [
      [about.at && !about.assumed ? movedBy(about) : about.normally_closed && "normally closed"],
      [
        valves[valve].assumed && tickButton("Confirm", valve, "closed", id),
        doubtedTick("Not closed", valve, "opened", id, warning),
      ],
    ]);
  }

  stuck() {
    return this.#list("step-stuck", "Will not close", this.steps.stuck, (_, valve, id) => [
      ["the valves beyond it are listed instead"],
      doubtedTick("It works", valve, "mended", id, "Plans will count on this valve again."),
    ]);
  }

  /** Those that it closed or inherited, and that its present plan does not need. */
  spare() {
    const { may_reopen: free, keep_closed: kept, done } = this.steps;
    const spare = [...free, ...kept].filter((valve) => !done.includes(valve));
    return this.#list("step-spare", "Closed too, and to be reopened later", spare, (about) => [[movedBy(about)], null]);
  }

  toReopen() {
    const { may_reopen: free, keep_closed: kept, close_again: ties } = this.steps;
    const care = store.network.check.has_hydraulics
      ? "Open slowly, and let the air out."
      : "If this is gas, first shut the meter of every customer who is off. Then purge and relight.";
    return [
      free.length > 0 && html("p", {}, care),
      this.#list("step-reopen", "Reopen these", free, (about, valve, id) => [
        [movedBy(about)],
        [tickButton("Opened", valve, "opened", id, "primary"), tickButton("Will not open", valve, "stuck", id)],
      ]),
      this.#list("step-keep", "Keep closed", kept, (about) => [[about.kept_because], null]),
      this.#list("step-ties", "Close again", ties, (_, valve, id) => [
        ["it is normally closed, and was opened for this work"],
        tickButton("Closed", valve, "closed", id, "primary"),
      ]),
    ];
  }
}

function body(incident, steps, show) {
  const lists = new Lists(incident, steps, show);
  const rest = [lists.stuck(), lists.closed(), lists.spare()];
  if (steps.step === "planned") {
    const start = store.canOperate && button("Start the work", () => startIncident(incident), { kind: "primary big" });
    return [
      html("p", {}, `Planned ${period(incident) || "without a time"}. Until it starts, it changes no other plan.`),
      start,
    ];
  }
  if (steps.step === "close") return [lists.toClose(), rest];
  if (steps.step === "isolated") {
    const state = steps.done.length ? "Every valve is logged closed." : "The data shows no valve around this pipe.";
    const check = html("p", {}, `${state} Check that the pipe has no pressure before you open it.`);
    return [check, milestone(incident, "isolated", "The pipe is isolated"), rest];
  }
  if (steps.step === "repair") return [milestone(incident, "repaired", "The repair is done"), rest];
  const isDone = steps.may_reopen.length + steps.close_again.length === 0;
  const finish = button("Finish the incident", () => endIncident(incident), { kind: isDone ? "primary big" : "" });
  const back = milestone(incident, "resumed", "The repair is not done", "quiet");
  return [lists.toReopen(), incident.open && store.canOperate && row(finish, back)];
}

export function stepsPanel(incident, loader, show) {
  const { steps, error } = loader;
  const retry = () => loader.follow(incident, { again: true });
  if (!steps) return error ? failure(error, retry) : loading("Reading the valve log…");
  const warn = (text) => notice("warning", html("p", {}, text));
  const isOutdated =
    error && warn("These steps could not be refreshed. Ask the control room before you reopen a valve.");
  return html(
    "div",
    { id: "steps", class: "stack", "data-step": steps.step, "aria-busy": String(loader.isBusy) },
    progress(steps.step),
    isOutdated,
    incident.open && steps.cautions.map(warn),
    body(incident, steps, show),
  );
}

export function historyPanel({ history }) {
  if (!history) return null;
  const { lost_customer_hours: hours, most_customers: most, customers_now: now, assumed } = history;
  const lost =
    `${formatNumber(hours, 3)} customer-hours lost so far, by the valves logged${assumed ? " or assumed" : ""}. ` +
    `At most ${whole(most)} were cut off, and ${whole(now)} are now. Low pressure is not counted.`;
  return fold("History", history.history.length, [html("p", { id: "lost" }, lost), historyList(history.history)]);
}
