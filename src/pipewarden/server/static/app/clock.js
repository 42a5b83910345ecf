// Times in the network's own zone, wherever the reader is.

import { store } from "./store.js";

export const zone = () => store.network?.time_zone || "UTC";
export const browserZone = () => Intl.DateTimeFormat().resolvedOptions().timeZone ?? "";

export function localTime(time) {
  const parts = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
  const isThisYear = new Date(time).getFullYear() === new Date().getFullYear();
  const style = { ...parts, year: isThisYear ? undefined : "numeric", timeZone: zone() };
  const suffix = zone() === browserZone() ? "" : ` (${zone()})`;
  return new Date(time).toLocaleString("en-GB", style) + suffix;
}

/** As the value of a datetime-local field. */
export function fieldTime(time) {
  return time ? new Date(time).toLocaleString("sv-SE", { timeZone: zone() }).slice(0, 16).replace(" ", "T") : "";
}

export function period({ starts_at: start, ends_at: end }) {
  return [start && `from ${localTime(start)}`, end && `until ${localTime(end)}`].filter(Boolean).join(" ");
}
