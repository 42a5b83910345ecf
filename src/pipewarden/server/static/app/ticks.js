// A valve as a row that a crew ticks off, and the log's entries in words.

import { localTime } from "./clock.js";
import { delayed, send, waiting } from "./outbox.js";
import { href } from "./route.js";
import { store } from "./store.js";
import { ask, badge, button, capitalised, link, note, notice } from "./ui.js";

const DONE = { closed: "closed", opened: "opened", stuck: "found stuck", mended: "mended", exercised: "exercised" };
const EVENTS = {
  active: "Started",
  isolated: "Confirmed as isolated",
  resumed: "Back at work",
  alarm: "Alarm",
  "alarm over": "Alarm over",
};

export function logValve(valve, action, { incident = null, note: remark = "" } = {}) {
  return send("/valve-log", { valve, action, incident, note: remark }, `${valve} ${DONE[action]}`);
}

/** The latest tick of a valve that the server has yet to confirm. */
export function pendingFor(valve) {
  return waiting().findLast(({ path, body }) => path === `${store.path}/valve-log` && body.valve === valve);
}

export function tickButton(label, valve, action, incident, kind = "") {
  return button(label, () => void logValve(valve, action, { incident }), { kind, "aria-label": `${label}: ${valve}` });
}

/** For a tick that goes against the advice. The log takes it all the same. */
export function doubtedTick(label, valve, action, incident, warning) {
  const confirm = () =>
    ask(`Log ${valve} as ${DONE[action]}?`, notice("warning", html("p", {}, warning)), "Log it", () => {
      logValve(valve, action, { incident });
    });
  return button(`${label}…`, confirm, { kind: "quiet", "aria-label": `${label}: ${valve}` });
}

/** `about` is a valve as the server describes it, and `show(kind, id)` finds it on the map. */
export function valveRow(about, remarks, actions, show) {
  const { valve, link: pipe, your_columns: own, known } = about;
  const pending = pendingFor(valve);
  const details = Object.entries(own).map(([heading, cell]) => `${heading}: ${cell}`);
  const isDelayed = pending && delayed().some(({ body }) => body.key === pending.body.key);
  const state = pending && (isDelayed ? `${capitalised(DONE[pending.body.action])}: not sent yet` : "Sending…");
  return html(
    "li",
    { "data-valve": valve },
    html(
      "div",
      {},
      known
        ? button(valve, () => show("valve", valve), { kind: "name", title: "Show on the map" })
        : html("b", {}, valve),
      pipe && pipe !== valve && html("span", { class: "note" }, ` on ${pipe}`),
      about.stuck && badge("stuck", "error"),
      about.assumed && about.closed && badge("assumed", "warning"),
      !known && badge("not in this revision", "warning"),
      note(capitalised(remarks.filter(Boolean).join("; "))),
      details.length > 0 && html("p", { class: "yours" }, details.slice(0, 4).join(" · ")),
    ),
    html("div", { class: "ticks" }, state ? badge(state, isDelayed ? "error" : "") : store.canOperate && actions),
  );
}

export const movedBy = ({ at, by, closed }) => at && `${closed ? "closed" : "opened"} by ${by}, ${localTime(at)}`;

/** Entries of the valve log and events of an incident, as they are given. */
export function historyList(entries, { withIncidents = false } = {}) {
  const line = ({ valve, action, event, at, by, note: remark, assumed, incident: number }) => {
    const incident = withIncidents && store.incidents.find(({ id }) => id === number);
    const what = valve ? [html("b", {}, valve), ` ${DONE[action]}`] : (EVENTS[event] ?? capitalised(event));
    return html(
      "li",
      {},
      html(
        "div",
        {},
        html("p", { class: event === "alarm" ? "fault" : null }, what, assumed && badge("assumed", "warning")),
        note(`${by}, ${localTime(at)}`),
        incident && link(incident.title, href("shutoff", { incident: number }), { kind: "inline" }),
        remark && html("p", { class: "remark" }, remark),
      ),
    );
  };
  return entries.length ? html("ol", { class: "entries history" }, entries.map(line)) : note("Nothing is logged yet.");
}
