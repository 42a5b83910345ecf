// The list of incidents, with the open ones on the map.

import { closeIncident, deleteIncident, editIncident, reopenIncident } from "../incident-actions.js";
import { MapView, workbench } from "../map-view.js";
import { heldSegments, markIncidents, siteOf, supplyWord } from "../plan.js";
import { go, href } from "../route.js";
import { loadMap, store, watch } from "../store.js";
import { badge, button, empty, fold, link, listed, note, redraw, row, section, toast, when, whole } from "../ui.js";

function card(incident, map) {
  const { id, title, open, summary, failed_valves: failed } = incident;
  const act = (label, action) =>
    button(label, () => action(incident), { kind: "quiet", "aria-label": `${label.replace("…", "")}: ${title}` });
  const locate = () => {
    if (!map.data) return;
    const site = {
      shut: map.indices("segment", summary.shut_segments),
      valves: map.indices("valve", summary.close_valves),
    };
    map.highlight({ ...site, held: heldSegments(map, id) });
    map.zoomTo(siteOf(site));
  };
  return html(
    "li",
    { class: "card stack", "data-incident": id },
    html(
      "div",
      {},
      link(title, href("shutoff", { incident: id }), { kind: "name" }),
      summary.status !== "ok" && badge("unsolved", "error"),
    ),
    html(
      "p",
      {},
      `${whole(summary.isolated_customers)} without ${supplyWord()}. Valves: ${listed(summary.close_valves, 8) || "none"}.`,
      failed.length > 0 && ` Failed: ${listed(failed)}.`,
      summary.critical_customers.length > 0 && badge(`${summary.critical_customers.length} critical`, "error"),
    ),
    incident.note && html("p", { class: "remark" }, incident.note),
    note(`Opened ${when(incident.created_at)}. Last saved by ${incident.changed_by}, ${when(incident.changed_at)}.`),
    row(
      act("Locate", locate),
      store.canEdit && [
        act("Edit…", editIncident),
        open ? act("Close…", closeIncident) : [act("Reopen", reopenIncident), act("Delete…", deleteIncident)],
      ],
    ),
  );
}

export function incidents({ root, signal }) {
  const onPick = (element, { searched }) => {
    const segments = map.network.segmentsOf(element).map((index) => map.network.segmentIds[index]);
    const found = store.openIncidents.find(({ summary }) => segments.some((id) => summary.shut_segments.includes(id)));
    if (found) return go(href("shutoff", { incident: found.id }));
    map.point(element);
    if (searched) map.zoomTo([element]);
    toast(`${map.network.nameOf(element)} is in no open incident.`);
  };
  const map = new MapView(signal, { onPick, remembers: false });
  map.setPicks(["pipe"]);
  const panel = html("div", { class: "stack" });
  workbench(root, map, "Incidents", panel);

  const draw = () => {
    if (!store.network) return;
    const [open, closed] = [true, false].map((state) => store.incidents.filter((one) => one.open === state));
    const cards = (list) =>
      html(
        "ul",
        { class: "cards" },
        list.map((incident) => card(incident, map)),
      );
    const hint = note("A shut-off that is saved appears here, and later plans count it as shut while it is open.");
    redraw(
      panel,
      open.length
        ? section("Open incidents", open.length, cards(open))
        : empty("No open incidents", hint, link("Plan a shut-off", href("shutoff"))),
      closed.length > 0 && fold("Closed incidents", closed.length, cards(closed), closed.length < 6),
    );
    map.load(loadMap, () => {
      map.highlight({ held: heldSegments(map) });
      markIncidents(map);
    });
  };
  watch(["incidents", "networks", "valve-states"], draw, signal);
  draw();
}
