// The valves that are off their normal position or stuck, and the valve log.

import { get, Latest, query } from "../api.js";
import { MapView, workbench } from "../map-view.js";
import { outbox } from "../outbox.js";
import { heldSegments, loggedValves } from "../plan.js";
import { go, href, place } from "../route.js";
import { loadMap, store, watch } from "../store.js";
import { historyList, logValve, movedBy, pendingFor, tickButton, valveRow } from "../ticks.js";
import {
  ask,
  badge,
  button,
  failure,
  field,
  link,
  loading,
  note,
  notice,
  redraw,
  row,
  section,
  textarea,
  toast,
} from "../ui.js";
import { logState } from "../valve-state.js";

const LATEST_ENTRIES = 50;
const ACTIONS = { closed: "Closed", opened: "Opened", stuck: "Stuck", mended: "Mended", exercised: "Exercised" };

const latestFirst = (one, other) => other.at.localeCompare(one.at);
const titlesOf = (numbers) => store.incidents.filter(({ id }) => numbers.includes(id)).map(({ title }) => `“${title}”`);

function logWithNote(valve, action) {
  const about = store["valve-positions"].off_normal?.find((one) => one.valve === valve);
  const reason =
    action === "opened" &&
    about?.closed &&
    (about.kept_because || (!about.left_closed && "an active incident lists it"));
  const content = [
    reason && notice("warning", html("p", {}, `This valve should stay closed: ${reason}. Log it only if it is open.`)),
    field("Note", textarea("note", "", { maxlength: 5000 })),
  ];
  ask(`Log ${valve} as ${action}`, content, "Log it", (fields) => {
    logValve(valve, action, { note: fields.note.value });
  });
}

function oneValve(valve, map) {
  const index = map.data ? map.network.find("valve", valve) : -1;
  const state = logState(valve) ?? (index >= 0 ? VALVE_STATES[map.network.valveState[index]] : null);
  const actions = Object.entries(ACTIONS).map(([action, label]) => button(label, () => logWithNote(valve, action)));
  return [
    html(
      "header",
      { class: "row spread" },
      html("h2", {}, `Valve ${valve}`),
      link("All valves", href("valves"), { kind: "quiet" }),
    ),
    state && html("p", {}, `It is ${state}.`, pendingFor(valve) && badge("an entry is not sent yet", "warning")),
    store.canOperate && row(actions),
  ];
}

function overview(show) {
  const { off_normal: moved = [], stuck = [] } = store["valve-positions"];
  const list = (id, title, valves, describe) =>
    valves.length > 0 &&
    section(
      title,
      valves.length,
      html(
        "ul",
        { id, class: "valves steps" },
        valves.map((about) => valveRow(about, ...describe(about), show)),
      ),
    );
  const closedFor = ({ incidents }) => titlesOf(incidents).length > 0 && `for ${titlesOf(incidents).join(", ")}`;
  const left = (about) => [
    [movedBy(about), closedFor(about), about.kept_because && `keep it closed: ${about.kept_because}`],
    !about.kept_because && tickButton("Opened", about.valve, "opened", null, "primary"),
  ];
  const opened = (about) => [[movedBy(about)], !about.stuck && tickButton("Closed", about.valve, "closed", null)];
  const atWork = moved.filter((one) => one.closed && !one.left_closed);
  return [
    html("h2", {}, "Valves"),
    note(
      moved.length + stuck.length
        ? "Choose any valve to log what was done to it."
        : "All valves are in their normal position. Choose one to log what was done to it.",
    ),
    list(
      "left-closed",
      "Left closed",
      moved.filter((one) => one.left_closed),
      left,
    ),
    list("at-work", "Closed for active incidents", atWork, (about) => [[movedBy(about), closedFor(about)], null]),
    list(
      "opened",
      "Open, but normally closed",
      moved.filter((one) => !one.closed),
      opened,
    ),
    list("stuck", "Stuck", stuck, (about) => [
      [`it stands ${about.closed ? "closed" : "open"}`],
      button("Mended…", () => logWithNote(about.valve, "mended"), { "aria-label": `Mended: ${about.valve}` }),
    ]),
  ];
}

export function valves({ root, signal }) {
  const onPick = (element, { searched }) => {
    if (searched) map.zoomTo([element]);
    if (element.kind === "valve") go(href("valves", { valve: map.network.idOf(element) }));
    else toast(`That is ${map.network.nameOf(element)}. Choose a valve.`);
  };
  const map = new MapView(signal, { onPick });
  map.setPicks(["valve"]);
  const [lists, entries] = [html("div", { class: "stack" }), html("div", { id: "log" }, loading("Reading the log…"))];
  workbench(root, map, "Valves", html("div", { class: "stack" }, lists, section("Latest entries", null, entries)));
  const chosen = () => place().params.get("valve");
  const asking = new Latest();

  const draw = () => {
    if (!store.network) return;
    redraw(lists, chosen() ? oneValve(chosen(), map) : overview((_, valve) => go(href("valves", { valve }))));
  };
  const update = () => {
    if (!store.network) return;
    draw();
    asking.run(
      get(`${store.path}/valve-log${query({ valve: chosen(), last: LATEST_ENTRIES })}`),
      (rows) => redraw(entries, historyList(rows.reverse().sort(latestFirst), { withIncidents: true })),
      (error) => redraw(entries, failure(error, update)),
    );
    map.load(loadMap, () => {
      const valve = map.elements("valve", chosen() ? [chosen()] : []);
      map.highlight({ held: heldSegments(map), ...loggedValves(map, {}) });
      map.point(valve[0] ?? null);
      if (valve.length) map.reveal(valve);
      draw();
    });
  };
  watch(["valve-positions", "incidents", "networks", "valve-states"], update, signal);
  outbox.addEventListener("change", draw, { signal });
  signal.addEventListener("abort", () => asking.cancel());
  return update;
}
