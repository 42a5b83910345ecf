// What-ifs: change valves and pipes in a copy of the network, and compare before and after.

import { Latest } from "../api.js";
import { jobEntry, startJob } from "../jobs.js";
import { MapView, workbench } from "../map-view.js";
import { alerts, highlightOf, remarks, siteOf, supplyWord } from "../plan.js";
import { go, href, place } from "../route.js";
import { change, loadMap, loadPlan, store, watch } from "../store.js";
import {
  amount,
  ask,
  button,
  complain,
  confirmDelete,
  empty,
  failure,
  field,
  input,
  link,
  listed,
  loading,
  note,
  notice,
  redraw,
  row,
  section,
  toast,
  when,
  whole,
} from "../ui.js";
import { changeText, subjectOf, TOOLS } from "./what-if-changes.js";

const CHANGED_COLOUR = "#c2339b";
const nameField = (value) => field("Name", input("name", { value, required: "", maxlength: 300 }));

export function whatIf({ root, signal }) {
  const view = new WhatIfView(root, signal);
  return () => view.update();
}

function create() {
  ask("New what-if", nameField(`What-if ${store.scenarios.length + 1}`), "Create", async (fields) => {
    const { id } = await change("scenarios", "POST", `${store.path}/scenarios`, { name: fields.name.value });
    go(href("what-if", { scenario: id }));
  });
}

function overview() {
  const about = note(
    "Add, remove or close a valve, or add a pipe, and compare before and after. The network itself stays as it is.",
  );
  const start = store.canEdit && button("New what-if", create, { kind: "primary" });
  if (!store.scenarios.length) return empty("No what-ifs yet", about, start);
  const entry = ({ id, name, changes, changed_by: who, changed_at: time }) =>
    html(
      "li",
      {},
      html(
        "div",
        {},
        link(name, href("what-if", { scenario: id }), { kind: "name" }),
        note(`${countOf(changes.length, "change")} · ${who}, ${when(time)}`),
      ),
    );
  return [
    section("What-ifs", store.scenarios.length, about, html("ul", { class: "entries" }, store.scenarios.map(entry))),
    row(start),
  ];
}

/** `before` is null for a pipe that only the what-if has. */
function comparison(before, after, units) {
  const measures = [
    ["Valves to close", (summary) => summary.close_valves.length, whole],
    [`Customers without ${supplyWord()}`, (summary) => summary.isolated_customers, whole],
    ["Critical customers", (summary) => summary.critical_customers.length, whole],
  ];
  if (store.network.check.has_hydraulics) {
    measures.push(["Customers at low pressure", (summary) => summary.low_pressure_customers, whole]);
    measures.push(["Shortage", (summary) => summary.shortage_lps, (value) => amount(value, units)]);
  }
  const line = ([label, of, say]) => {
    const [old, now] = [before ? of(before.summary) : null, of(after.summary)];
    const trend = old === null || now === null || say(old) === say(now) ? "" : now < old ? "better" : "worse";
    const arrow = trend && html("span", { role: "img", "aria-label": trend }, trend === "better" ? " ▼" : " ▲");
    return html(
      "tr",
      {},
      html("td", {}, label),
      html("td", { class: "number" }, say(old)),
      html("td", { class: `number ${trend}` }, say(now), arrow),
    );
  };
  const headings = ["", "Before", "After"].map((name) => html("th", { scope: "col", class: "number" }, name));
  const valves = (label, plan) =>
    plan && note(`${label}: close ${listed(plan.summary.close_valves, 20) || "nothing"}.`);
  return [
    html(
      "table",
      { id: "comparison" },
      html("thead", {}, html("tr", {}, headings)),
      html("tbody", {}, measures.map(line)),
    ),
    before ? valves("Before", before) : note("This pipe is new, so there is no before."),
    valves("After", after),
    before &&
      before.summary.status !== "ok" &&
      notice("error", html("p", {}, "The shut-off before the changes could not be solved.")),
    alerts(after, { hasSides: false }).urgent,
    remarks(after),
  ];
}

class WhatIfView {
  #tool = null;
  #clicked = [];
  #saving = false;
  #comparing = new Latest();
  #asked = null;
  #compared = null; // { before, after } or { error }

  constructor(root, signal) {
    this.map = new MapView(signal, { onPick: (element, how) => this.#pick(element, how).catch(complain) });
    this.panel = html("div", { class: "stack" });
    workbench(root, this.map, "What-if", this.panel);
    watch(["scenarios", "networks", "valve-states"], () => store.network && this.update(), signal);
    watch(["jobs"], () => this.#draw(), signal);
    signal.addEventListener("abort", () => this.#comparing.cancel());
  }

  update() {
    const { params } = place();
    const scenario = store.scenarios.find(({ id }) => String(id) === params.get("scenario")) ?? null;
    if (scenario?.id !== this.scenario?.id) this.#use(null);
    [this.scenario, this.pipe] = [scenario, scenario && params.get("pipe")];
    this.isLost = params.has("scenario") && !scenario;
    this.map.load(
      () => loadMap(scenario),
      () => this.#draw(),
    );
    this.#compare();
    this.#draw();
  }

  #compare() {
    const { scenario, pipe } = this;
    const asked = JSON.stringify([pipe, scenario?.id, scenario?.version, store.revision]);
    if (asked === this.#asked) return;
    [this.#asked, this.#compared] = [asked, null];
    this.#comparing.cancel();
    if (!pipe) return;
    const isNew = scenario.changes.some((one) => one.action === "add_pipe" && one.pipe === pipe);
    // Open incidents are left out on both sides, so that only the changes differ.
    const plans = [
      isNew ? null : loadPlan({ pipes: [pipe], without_incidents: true }),
      loadPlan({ pipes: [pipe], scenario: scenario.id }),
    ];
    const settle = (compared) => {
      this.#compared = compared;
      this.#draw();
      if (compared.after && this.map.data && !this.#tool) this.map.reveal(siteOf(this.map.highlighted));
    };
    const both = Promise.all([...plans, loadMap(scenario)]);
    this.#comparing.run(
      both,
      ([before, after]) => settle({ before, after }),
      (error) => settle({ error }),
    );
  }

  #use(tool) {
    [this.#tool, this.#clicked] = [tool, []];
    this.map.setPicks([tool?.kind ?? "pipe"], { pipesOnly: Boolean(tool) });
    this.map.point(null);
  }

  async #pick(element, { point }) {
    const { map, scenario } = this;
    const tool = this.#tool;
    if (this.#saving) return;
    if (!scenario) return toast(store.scenarios.length ? "Open a what-if first." : "There is no what-if yet.");
    if (!tool) {
      const [link] =
        element.kind === "segment"
          ? map.network.linksOf(element.index)
          : [element.kind === "pipe" ? element.index : undefined];
      if (link !== undefined) return go(href("what-if", { scenario: scenario.id, pipe: map.network.linkIds[link] }));
      map.point(element);
      return map.reveal([element]);
    }
    if (element.kind !== tool.kind) return toast(`That is not a ${tool.kind}. ${tool.hints[this.#clicked.length]}`);
    this.#clicked.push(element);
    map.point(element);
    if (this.#clicked.length < tool.hints.length) return this.#draw();
    await this.#make(point);
  }

  #make(point = null) {
    const [tool, clicked, { scenario }] = [this.#tool, this.#clicked, this];
    this.#use(null);
    this.#draw();
    return tool.make(this.map, clicked, point, (one) => this.#save(scenario, { changes: [...scenario.changes, one] }));
  }

  async #save({ id, name, changes, version }, values) {
    this.#saving = true;
    try {
      await change("scenarios", "PUT", `${store.path}/scenarios/${id}`, { name, changes, version, ...values });
    } finally {
      this.#saving = false;
    }
  }

  #draw() {
    const { map, scenario } = this;
    if (!store.network) return;
    if (map.data) {
      map.highlight(this.#compared?.after ? highlightOf(this.#compared.after, map) : {});
      const changed = (scenario?.changes ?? []).map(subjectOf).flatMap(([kind, id]) => map.elements(kind, [id]));
      map.mark("Changed here", CHANGED_COLOUR, changed);
    }
    if (!scenario)
      return redraw(
        this.panel,
        this.isLost && notice("warning", html("p", {}, "That what-if has been deleted.")),
        overview(),
      );
    const rename = () =>
      ask("Rename the what-if", nameField(scenario.name), "Save", (fields) =>
        this.#save(scenario, { name: fields.name.value }),
      );
    const remove = () =>
      confirmDelete(`“${scenario.name}”`, "Results computed from it stay.", async () => {
        await change("scenarios", "DELETE", `${store.path}/scenarios/${scenario.id}?version=${scenario.version}`);
        go(href("what-if"), { replace: true });
      });
    redraw(
      this.panel,
      html(
        "header",
        {},
        html(
          "div",
          { class: "row spread" },
          link("‹ All what-ifs", href("what-if"), { kind: "quiet" }),
          store.canEdit &&
            row(button("Rename…", rename, { kind: "quiet" }), button("Delete…", remove, { kind: "quiet" })),
        ),
        html("h2", {}, scenario.name),
      ),
      html(
        "div",
        { class: "columns" },
        this.#changes(),
        html("div", { class: "stack" }, this.#onePipe(), this.#wholeNetwork()),
      ),
    );
  }

  #changes() {
    const { map, scenario } = this;
    const toolButton = (tool) => {
      const toggle = () => {
        this.#use(tool === this.#tool ? null : tool);
        this.#draw();
      };
      return button(tool.label, toggle, { "aria-pressed": tool === this.#tool });
    };
    const entry = (one, position) => {
      const text = changeText(one, map.data.units);
      const [kind, id] = subjectOf(one);
      const undo = () => this.#save(scenario, { changes: scenario.changes.filter((_, i) => i !== position) });
      return html(
        "li",
        {},
        html(
          "div",
          {},
          button(text, () => map.zoomTo(map.elements(kind, [id])), { kind: "name plain", title: "Show on the map" }),
        ),
        store.canEdit && button("Undo", undo, { kind: "quiet", "aria-label": `Undo: ${text}` }),
      );
    };
    const hint =
      this.#tool &&
      notice(
        "info",
        html("p", { role: "status" }, this.#tool.hints[this.#clicked.length]),
        button("Type the IDs instead", () => this.#make()),
      );
    return section(
      "Changes",
      scenario.changes.length,
      store.canEdit && map.data && row([...TOOLS.values()].map(toolButton)),
      hint,
      scenario.changes.length
        ? map.data && html("ol", { id: "changes", class: "entries" }, scenario.changes.map(entry))
        : note("Nothing is changed yet."),
    );
  }

  #onePipe() {
    const { before, after, error } = this.#compared ?? {};
    const retry = () => {
      this.#asked = null;
      this.update();
    };
    if (!this.pipe) return section("One shut-off, before and after", null, note("Click a pipe, or find it by its ID."));
    const content = error
      ? failure(error, retry)
      : after && this.map.data
        ? comparison(before, after, this.map.data.units)
        : loading("Comparing…");
    return section(`Shut-off of ${this.pipe}`, null, content);
  }

  #wholeNetwork() {
    const { id, name, changes } = this.scenario;
    const job = store.jobs.find((one) => one.command === "compare" && one.scenario === name);
    const isOutdated = job && JSON.stringify(job.changes) !== JSON.stringify(changes);
    const run = button(job ? "Compare again" : "Compare all pipes", () => startJob("compare", { scenario: id }), {
      kind: job && !isOutdated ? "" : "primary",
    });
    return section(
      "The whole network",
      null,
      job
        ? html("ul", { class: "cards" }, jobEntry(job))
        : note("Shuts every segment in turn, with and without the changes."),
      isOutdated && note("That comparison was made before the latest changes."),
      store.canEdit &&
        changes.length > 0 &&
        row(run, link("Other analyses", href("analyses", { scenario: id }), { kind: "quiet" })),
    );
  }
}
