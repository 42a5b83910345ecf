// The list of incidents, with the active ones on the map.

import { localTime, period } from "../clock.js";
import { deleteIncident, editIncident, endIncident, startIncident } from "../incident-actions.js";
import { MapView, workbench } from "../map-view.js";
import { heldSegments, loggedValves, markIncidents } from "../plan.js";
import { go, href } from "../route.js";
import { STEP_NAMES } from "../steps.js";
import { loadMap, store, watch } from "../store.js";
import { badge, button, empty, fold, link, listed, note, notice, redraw, row, section, toast } from "../ui.js";

function card(incident, map) {
  const { id, title, stage, summary } = incident;
  const { step, close = [], stuck = [], unmatched = [], conflicts = [] } = store.progressOf(incident) ?? {};
  const saved = { customers: summary.isolated_customers, critical: summary.critical_customers.length };
  const { customers, critical } = (!unmatched.length && store.progressOf(incident)) || saved;
  const act = (label, action) =>
    button(label, () => action(incident), { kind: "quiet", "aria-label": `${label.replace("…", "")}: ${title}` });
  const locate = () => {
    if (!map.data) return;
    const shut = map.indices("segment", store.progressOf(incident)?.shut_segments ?? incident.segments);
    map.highlight({ shut, ...loggedValves(map, { valves: map.indices("valve", close) }), held: heldSegments(map, id) });
    map.zoomTo([...elementsOf("segment", shut), ...map.elements("pipe", incident.pipes)]);
  };
  const actions = {
    active: [act("End…", endIncident)],
    planned: [act("Start", startIncident), act("Call off…", endIncident)],
  }[stage] ?? [act("Start again", startIncident), store.canEdit && act("Delete…", deleteIncident)];
  return html(
    "li",
    { class: "card stack", "data-incident": id },
    html(
      "div",
      {},
      link(title, href("shutoff", { incident: id }), { kind: "name" }),
      badge(STEP_NAMES[step] ?? stage, incident.open ? "warning" : ""),
      incident.open && incident.assumed && badge("valves assumed closed", "warning"),
      incident.alarm && badge("alarm", "error"),
      summary.status !== "ok" && badge("unsolved", "error"),
    ),
    stage === "planned" && html("p", {}, `Planned ${period(incident) || "without a time"}.`),
    html(
      "p",
      {},
      `Its valves cut off ${countOf(customers, "customer")}.`,
      incident.open && close.length > 0 && ` Still to close: ${listed(close, 8)}.`,
      stuck.length > 0 && ` Will not close: ${listed(stuck)}.`,
      critical > 0 && badge(`${critical} critical`, "error"),
    ),
    unmatched.length > 0 && notice("error", html("p", {}, `This revision does not have ${listed(unmatched)}.`)),
    conflicts.map(({ message }) => notice("warning", html("p", {}, message))),
    incident.note && html("p", { class: "remark" }, incident.note),
    note(`Last saved by ${incident.changed_by}, ${localTime(incident.changed_at)}.`),
    row(act("Locate", locate), store.canOperate && [act("Edit…", editIncident), actions]),
  );
}

export function incidents({ root, signal }) {
  const onPick = (element, { searched }) => {
    const segments = map.network.segmentsOf(element).map((index) => map.network.segmentIds[index]);
    const found = store.openIncidents.find((one) => segments.some((id) => store.progressOf(one)?.shut_segments.includes(id)));
    if (found) return go(href("shutoff", { incident: found.id }));
    map.point(element);
    if (searched) map.zoomTo([element]);
    toast(`${map.network.nameOf(element)} is in no active incident.`);
  };
  const map = new MapView(signal, { onPick, remembers: false });
  map.setPicks(["pipe"]);
  const panel = html("div", { class: "stack" });
  workbench(root, map, "Incidents", panel);

  const draw = () => {
    if (!store.network) return;
    const inStage = (...stages) => store.incidents.filter(({ stage }) => stages.includes(stage));
    const [active, planned, past] = [inStage("active"), inStage("planned"), inStage("restored", "cancelled")];
    planned.sort((one, other) => (one.starts_at ?? "").localeCompare(other.starts_at ?? ""));
    const cards = (list) =>
      html(
        "ul",
        { class: "cards" },
        list.map((incident) => card(incident, map)),
      );
    const left = (store["valve-positions"].off_normal ?? []).filter((one) => one.left_closed).map(({ valve }) => valve);
    const hint = note("An incident that is started from a shut-off appears here, with the valves to tick off.");
    redraw(
      panel,
      left.length > 0 &&
        notice("warning", html("p", {}, `Left closed: ${listed(left, 8)}.`), link("See the valves", href("valves"))),
      active.length
        ? section("Active incidents", active.length, cards(active))
        : empty("No active incidents", hint, link("Plan a shut-off", href("shutoff"))),
      planned.length > 0 && section("Planned work", planned.length, cards(planned)),
      past.length > 0 && fold("Past incidents", past.length, cards(past), past.length < 6),
    );
    map.load(loadMap, () => {
      map.highlight({ held: heldSegments(map), ...loggedValves(map, {}) });
      markIncidents(map);
    });
  };
  watch(["incidents", "networks", "valve-states", "valve-positions"], draw, signal);
  draw();
}
