// A valve's lasting state, which everyone's plans and analyses then use.

import { get, query } from "./api.js";
import { change, store } from "./store.js";
import { ask, field, note, textarea, tick, toast, when } from "./ui.js";

export const storedState = (valve) => store["valve-states"].find((row) => row.valve === valve);

export function stateText({ closed, operable }) {
  return `${closed ? "closed" : "open"}${operable ? "" : ", inoperable"}`;
}

/** `suggested` overrides what the form starts with. */
export async function editValveState(valve, suggested = {}) {
  const stored = storedState(valve);
  const { closed, operable } = {
    ...(stored ?? (await get(`${store.path}/element${query({ kind: "valve", id: valve })}`))),
    ...suggested,
  };
  const content = [
    note("This lasts until it is changed, and counts in everyone's plans and analyses."),
    field("Closed", tick("closed", closed), "It is kept closed in normal running."),
    field("Inoperable", tick("inoperable", !operable), "It cannot be turned, so plans reach past it."),
    field("Note", textarea("note", stored?.note), "Shown wherever the valve is to be closed."),
    stored && note(`Last changed by ${stored.changed_by}, ${when(stored.changed_at)}.`),
  ];
  ask(`State of valve ${valve}`, content, "Save", async (fields) => {
    const state = { closed: fields.closed.checked, operable: !fields.inoperable.checked };
    const body = { valve, ...state, note: fields.note.value, version: stored?.version ?? 0 };
    await change("valve-states", "PUT", `${store.path}/valve-states`, body);
    toast(`Valve ${valve} is now ${stateText(state)}.`);
  });
}
