// The course of a shut-off over time. It is asked for once the valves are on the screen.

import { Latest } from "./api.js";
import { figure } from "./plan.js";
import { loadPlan } from "./store.js";
import { amount, badge, button, failure, fold, listed, loading, note, section, whole } from "./ui.js";

const PAUSE_MS = 300; // someone who clicks from pipe to pipe starts no runs
const TANKS_DRAWN = 4;
const FIRST_CUSTOMERS = 8;

function hours(value) {
  const minutes = Math.round(value * 60);
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")} h`;
}

export class CourseLoader {
  #latest = new Latest();
  #timer = null;
  isBusy = false;
  error = null;

  /** `onSettled` gets the whole plan with its course, or null. */
  start(request, onSettled) {
    this.cancel();
    this.isBusy = true;
    const settle = (plan, error) => {
      [this.isBusy, this.error] = [false, error];
      onSettled(plan);
    };
    const ask = () =>
      this.#latest.run(
        loadPlan(request),
        (plan) => settle(plan, null),
        (error) => settle(null, error),
      );
    this.#timer = setTimeout(ask, PAUSE_MS);
  }

  cancel() {
    clearTimeout(this.#timer);
    this.#latest.cancel();
    [this.isBusy, this.error] = [false, null];
  }
}

function timeLeft({ crew_has_h: left, duration_h: duration }) {
  if (left === null) return figure("The crew has", `over ${hours(duration)}`, "nobody else runs dry");
  if (left === 0) return figure("The crew has", "no time", "others than those cut off have no water at once");
  return figure("The crew has", hours(left), "until others than those cut off have no water");
}

function chart(title, yLabel, series, steps) {
  const card = html("figure", { class: "chart", "aria-label": title }, html("h4", {}, title));
  attachChart(card, { title, xLabel: "Hours since the shut-off", yLabel, series, steps });
  return card;
}

function customerChart({ course, summary }) {
  if (!course.some((hour) => hour.short_customers > 0)) return null;
  const x = [...course.map((hour) => hour.from_h), summary.duration_h];
  const series = (name, column) => ({ name, x, y: [...course, course.at(-1)].map((hour) => hour[column]) });
  const both = [series("Without water", "no_water_customers"), series("Short, or without", "short_customers")];
  return chart("Customers by the hour", "Customers", both, true);
}

function tankChart({ tanks }, { m: { unit, factor } }) {
  const byTank = new Map(tanks.map(({ tank }) => [tank, []]));
  for (const hour of tanks) byTank.get(hour.tank).push(hour);
  const change = (rows) => Math.max(...rows.map((hour) => Math.abs(hour.level_m - hour.undamaged_level_m)));
  const series = [...byTank.values()]
    .sort((one, other) => change(other) - change(one))
    .slice(0, TANKS_DRAWN)
    .map((rows) => ({
      name: rows[0].tank,
      x: rows.map((hour) => hour.after_h),
      y: rows.map((hour) => (hour.level_m - hour.min_level_m) / factor),
    }));
  const title = series.length < byTank.size ? "The tanks most affected" : "Tank levels";
  return series.length > 0 && chart(title, `Level above empty (${unit})`, series, false);
}

function openingList({ openings }, units) {
  const entry = ({ valve, link, customer_hours_saved: saved, no_water_customers: left, ...rest }) => {
    const effects = [
      `Saves ${whole(saved)} customer-hours, and leaves ${whole(left)} without`,
      rest.rise_in_pressure_m > 1 && `raises pressure by up to ${amount(rest.rise_in_pressure_m, units, "pressure_m")}`,
      rest.newly_short_customers > 0 && `makes ${whole(rest.newly_short_customers)} others short`,
    ];
    const where = link && link !== valve && html("span", { class: "note" }, ` on ${link}`);
    return html("li", {}, html("div", {}, html("b", {}, valve), where, note(effects.filter(Boolean).join("; "))));
  };
  return section(
    "Closed valves that would restore supply",
    openings.length,
    note("Open one only once all the valves to close are closed."),
    html("ul", { id: "openings", class: "entries" }, openings.map(entry)),
  );
}

function laterList({ later, summary }, show) {
  const entry = ({ customer, name, node, critical, notice, no_water_after_h: dry }) =>
    html(
      "li",
      {},
      html(
        "div",
        {},
        button(name || customer || node, () => show("node", node), { kind: "name plain", title: "Show on the map" }),
        critical && badge("critical", "error"),
      ),
      badge(notice, dry === null ? "low-pressure" : "cut-off"),
    );
  const first = later.filter(({ critical }, row) => critical || row < FIRST_CUSTOMERS);
  const rest = first.length < later.length && note("The customer list has them all.");
  const list = html("ul", { id: "later", class: "entries" }, first.map(entry));
  return fold("Customers affected later", summary.later_customers, [list, rest], first[0].critical);
}

function outcome(plan, units, show) {
  const { summary, course } = plan;
  if (summary.lost_customer_hours === null) return note("It could not be run over time. The warnings say why.");
  const emptied = Object.entries(summary.tanks_empty_after_h ?? {}).map(([id, time]) => `${id} after ${hours(time)}`);
  return [
    summary.open_incidents.length > 0 && note("These figures include the open incidents."),
    html(
      "dl",
      { class: "figures" },
      course && timeLeft(summary),
      figure("Customer-hours lost", whole(summary.lost_customer_hours), `in ${hours(summary.duration_h)}`),
      course && figure("Water unserved", amount(summary.unserved_m3, units, "m3")),
    ),
    emptied.length > 0 && note(`Tanks that empty: ${listed(emptied)}.`),
    plan.openings.length > 0 && openingList(plan, units),
    course && [customerChart(plan), tankChart(plan, units), plan.later.length > 0 && laterList(plan, show)],
  ];
}

/** `actions` has show(kind, id), retry() and changeDuration(). */
export function courseSection(plan, loader, units, actions) {
  const change = button("Change the duration…", actions.changeDuration, { kind: "quiet" });
  let content = note("Only the first moment is judged, in which no tank empties.");
  if (loader.isBusy) content = loading("Running it over time…");
  else if (loader.error) content = failure(loader.error, actions.retry);
  else if ("duration_h" in plan.summary) content = outcome(plan, units, actions.show);
  const body = html("div", { id: "course", class: "stack", "aria-busy": String(loader.isBusy) }, content);
  return section("Until it is repaired", null, body, change);
}
