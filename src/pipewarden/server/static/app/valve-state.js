// A valve's lasting state, which everyone's plans and analyses then use.

import { get, query } from "./api.js";
import { change, refresh, store } from "./store.js";
import { ask, field, note, notice, textarea, tick, toast, when } from "./ui.js";

export const storedState = (valve) => store["valve-states"].find((row) => row.valve === valve);

/** What the valve log says, if that is not normal. */
export function logState(id) {
  const { off_normal: moved = [], stuck = [] } = store["valve-positions"];
  const about = [...moved, ...stuck].find(({ valve }) => valve === id);
  return about && `${about.closed ? "closed" : "open"}${about.stuck ? " and stuck" : ""}, by the valve log`;
}

export function stateText({ closed, operable }) {
  return `${closed ? "closed" : "open"}${operable ? "" : ", inoperable"}`;
}

export async function editValveState(valve) {
  const stored = storedState(valve);
  const { closed, operable } = stored ?? (await get(`${store.path}/element${query({ kind: "valve", id: valve })}`));
  const isAtWork = Object.values(store["valve-positions"].incidents ?? {}).some(({ close }) => close.includes(valve));
  const content = [
    (isAtWork || stored?.temporary) && notice("warning", html("p", {}, "An incident lists this valve. Marking it closed only ticks it off there.")),
    note("This is the normal network, for everyone's plans and analyses. What a crew does belongs in the valve log."),
    field("Normally closed", tick("closed", closed), "It is kept closed in normal running."),
    field("Inoperable", tick("inoperable", !operable), "It cannot be turned, so plans reach past it."),
    field("Note", textarea("note", stored?.note), "Shown wherever the valve is to be closed."),
    stored && note(`Last changed by ${stored.changed_by}, ${when(stored.changed_at)}.`),
  ];
  ask(`State of valve ${valve}`, content, "Save", async (fields) => {
    const state = { closed: fields.closed.checked, operable: !fields.inoperable.checked };
    const body = { valve, ...state, note: fields.note.value, version: stored?.version ?? 0 };
    await change("valve-states", "PUT", `${store.path}/valve-states`, body);
    await refresh("valve-positions", "alarms");
    toast(`Valve ${valve} is now ${stateText(state)}.`);
  });
}
