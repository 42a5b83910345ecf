// What must be seen on every screen: alarms, and ticks that have not reached the server.

import { delayed, outbox, stranded } from "./outbox.js";
import { href } from "./route.js";
import { store, watch } from "./store.js";
import { listed, redraw } from "./ui.js";

let shown = "";

export function drawBanners() {
  const alarms = store.session?.user ? store.alarms : [];
  const late = delayed().map(({ label }) => label);
  const left = store.session ? stranded().map(({ label, user }) => `${label} (${user})`) : [];
  const content = JSON.stringify([alarms, late, left, store.networkId]);
  if (content === shown) return;
  shown = content;
  const where = (number) =>
    number === store.networkId
      ? ""
      : ` in ${store.networks.find(({ id }) => id === number)?.name ?? "another network"}`;
  const alarm = ({ network_id: network, incident, message }) =>
    html("a", { class: "alarm", href: href("shutoff", { incident }, network) }, `Alarm${where(network)}. ${message}`);
  const unsent = `Not on the server yet: ${listed(late)}. Trying again. Tell the control room if it is urgent.`;
  redraw(
    document.getElementById("banners"),
    alarms.map(alarm),
    late.length > 0 && html("p", { id: "unsent" }, unsent),
    left.length > 0 &&
      html("p", { id: "stranded" }, `Not on the server until they sign in here again: ${listed(left)}.`),
  );
}

watch(["alarms"], drawBanners);
outbox.addEventListener("change", drawBanners);
