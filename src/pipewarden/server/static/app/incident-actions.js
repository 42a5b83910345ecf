// Saving incidents, and moving them from stage to stage.

import { get } from "./api.js";
import { fieldTime, period, zone } from "./clock.js";
import { change, refresh, store } from "./store.js";
import { ask, bullets, confirmDelete, field, input, listed, note, notice, textarea, toast } from "./ui.js";

export const outageOf = ({ pipes, segments, failed_valves }) => ({ pipes, segments, failed_valves });
const pathOf = ({ id }) => `${store.path}/incidents/${id}`;

async function changeIncident(method, path, body) {
  const saved = await change("incidents", method, path, body);
  await refresh("valve-positions", "alarms").catch(() => {});
  return saved;
}

/** Fails with 409 unless `incident` is the latest version. */
export function updateIncident(incident, values) {
  const { title, note, stage, version } = incident;
  return changeIncident("PUT", pathOf(incident), { ...outageOf(incident), title, note, stage, version, ...values });
}

function describing({ title, note = "", starts_at, ends_at }, isPlanned) {
  const time = (name, value) => input(name, { type: "datetime-local", value: fieldTime(value), required: "" });
  return [
    field("Title", input("title", { value: title, required: "", maxlength: 300 })),
    isPlanned && [field("From", time("starts_at", starts_at), `In ${zone()}.`), field("Until", time("ends_at", ends_at))],
    field("Note", textarea("note", note, { rows: 3, maxlength: 5000 }), "Printed on the crew sheet."),
  ];
}

function described(fields) {
  const times = fields.starts_at && { starts_at: fields.starts_at.value, ends_at: fields.ends_at.value };
  return { title: fields.title.value, note: fields.note.value, ...times };
}

export function saveIncident(outage, stage, onSaved) {
  const isPlanned = stage === "planned";
  const title = `${isPlanned ? "Work" : "Break"} on ${listed([...outage.pipes, ...outage.segments], 3)}`;
  const content = [
    note(isPlanned ? "Until it starts, it changes no other plan." : "Crews then tick off its valves as they close them."),
    outage.failed_valves.length > 0 && note(`Logged as stuck until mended: ${outage.failed_valves.join(", ")}.`),
    describing({ title }, isPlanned),
  ];
  ask(isPlanned ? "Plan work for later" : "Start an incident", content, "Save", async (fields) => {
    onSaved(await changeIncident("POST", `${store.path}/incidents`, { ...outage, stage, ...described(fields) }));
  });
}

export function editIncident(incident) {
  ask("Edit the incident", describing(incident, incident.stage === "planned"), "Save", (fields) =>
    updateIncident(incident, described(fields)),
  );
}

/** It is judged from now on, unless it starts at about its planned time. */
export async function startIncident(incident) {
  const isOnTime = Math.abs(new Date(incident.starts_at) - Date.now()) < 3600e3;
  const start = async () => {
    await updateIncident(incident, { stage: "active", ...(!isOnTime && { starts_at: null, ends_at: null }) });
    toast("The incident is active.");
  };
  if (isOnTime || incident.stage !== "planned" || !incident.starts_at) return start();
  const warning = `It is planned ${period(incident)}. Those times are dropped, and its customers may not expect it.`;
  ask(`Start “${incident.title}” now?`, html("p", {}, warning), "Start now", start);
}

export async function endIncident(incident) {
  const steps = await get(`${pathOf(incident)}/steps`);
  const kept = steps.keep_closed.map((valve) => `${valve}: ${steps.valves[valve].kept_because}`);
  const isRepaired = steps.step === "reopen";
  const stage = incident.stage === "planned" ? "cancelled" : "restored";
  const content = [
    kept.length > 0 && notice("warning", html("b", {}, "Keep these valves closed:"), bullets(kept)),
    steps.may_reopen.length > 0 &&
      html(
        "p",
        {},
        html("b", {}, `Still closed, and may be reopened: ${steps.may_reopen.join(", ")}. `),
        "They stay on the list of valves left closed until they are logged open.",
      ),
    incident.open && !isRepaired && note("Nobody has reported the repair done. From now on, no valve is kept closed for it."),
    stage === "cancelled" && note("It stays in the list of past incidents."),
  ];
  const verb = stage === "cancelled" ? "Call off" : "End";
  ask(`${verb} “${incident.title}”?`, content, stage === "cancelled" ? "Call it off" : "End incident", async () => {
    await updateIncident(incident, { stage });
    toast(`The incident is ${stage}.`);
  });
}

export function deleteIncident(incident) {
  confirmDelete(`“${incident.title}”`, "It goes from the record, but the valve log keeps its entries.", () =>
    changeIncident("DELETE", `${pathOf(incident)}?version=${incident.version}`),
  );
}
