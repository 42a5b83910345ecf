// Saving, closing and reopening incidents.

import { change, loadMap, loadPlan, store } from "./store.js";
import { ask, bullets, confirmDelete, field, input, listed, note, notice, textarea, toast } from "./ui.js";

export const outageOf = ({ pipes, segments, failed_valves }) => ({ pipes, segments, failed_valves });
const pathOf = ({ id }) => `${store.path}/incidents/${id}`;

/** Fails with 409 unless `incident` is the latest version. */
export function updateIncident(incident, values) {
  const { title, note, open, version } = incident;
  return change("incidents", "PUT", pathOf(incident), { ...outageOf(incident), title, note, open, version, ...values });
}

function describing({ title, note = "" }) {
  return [
    field("Title", input("title", { value: title, required: "", maxlength: 300 })),
    field("Note", textarea("note", note, { rows: 3, maxlength: 5000 }), "Printed on the crew sheet."),
  ];
}

export function saveIncident(outage, onSaved) {
  const title = `Break on ${listed([...outage.pipes, ...outage.segments], 3)}`;
  const content = [note("While it is open, later plans count this area as shut."), describing({ title })];
  ask("Save as an incident", content, "Save", async (fields) => {
    const body = { ...outage, title: fields.title.value, note: fields.note.value };
    onSaved(await change("incidents", "POST", `${store.path}/incidents`, body));
  });
}

export function editIncident(incident) {
  ask("Edit the incident", describing(incident), "Save", (fields) =>
    updateIncident(incident, { title: fields.title.value, note: fields.note.value }),
  );
}

/** The valves at or in this incident's area that bound the area of another open one, and those that are free. */
async function valvesOnClosing(incident) {
  const others = store.openIncidents.filter(({ id }) => id !== incident.id);
  const planOf = (one) => loadPlan({ ...outageOf(one), incident: one.id });
  const [data, own, ...plans] = await Promise.all([loadMap(), ...[incident, ...others].map(planOf)]);
  const network = new Network(data.map.drawing);
  const shutIn = ({ summary }) => new Set(summary.shut_segments.map((id) => network.find("segment", id)));
  const mine = shutIn(own);
  const needs = plans.map((plan, i) => {
    const theirs = shutIn(plan);
    const isNeeded = (_, index) => {
      const sides = network.segmentsOf({ kind: "valve", index });
      const bounds = sides.some((side) => theirs.has(side)) && sides.some((side) => !theirs.has(side));
      return bounds && network.valveState[index] === 0 && sides.some((side) => mine.has(side));
    };
    return { title: others[i].title, valves: network.valveIds.filter(isNeeded) };
  });
  const free = own.summary.close_valves.filter((valve) => !needs.some(({ valves }) => valves.includes(valve)));
  return { needs: needs.filter(({ valves }) => valves.length), free };
}

export async function closeIncident(incident) {
  const { needs, free } = await valvesOnClosing(incident);
  const kept = needs.map(({ title, valves }) => `${valves.join(", ")}, for “${title}”`);
  const content = [
    needs.length > 0 &&
      notice("warning", html("b", {}, "Keep these valves closed. Another open incident needs them:"), bullets(kept)),
    free.length > 0 && html("p", {}, html("b", {}, "May be opened again: "), free.join(", ")),
    note("Later plans will count this area as back in service."),
  ];
  ask(`Close “${incident.title}”?`, content, "Close incident", async () => {
    await updateIncident(incident, { open: false });
    if (needs.length) toast(`The incident is closed. Keep closed: ${kept.join("; ")}.`, "error");
    else toast("The incident is closed.");
  });
}

export async function reopenIncident(incident) {
  await updateIncident(incident, { open: true });
  toast("The incident is open again.");
}

export function deleteIncident(incident) {
  confirmDelete(`“${incident.title}”`, "It goes from the record.", () =>
    change("incidents", "DELETE", `${pathOf(incident)}?version=${incident.version}`),
  );
}
