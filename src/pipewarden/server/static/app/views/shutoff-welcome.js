// What the shut-off view shows until a pipe is chosen.

import { href } from "../route.js";
import { store } from "../store.js";
import { button, empty, link, note, section, when } from "../ui.js";

export function welcome() {
  const entry = ({ id, title, created_at: time }) =>
    html(
      "li",
      {},
      html("div", {}, link(title, href("shutoff", { incident: id }), { kind: "name" }), note(`Since ${when(time)}`)),
    );
  const open = store.openIncidents;
  return [
    empty(
      "Click the broken pipe",
      note("You get the valves to close and who loses supply. Nothing is changed or saved by looking."),
      button("Find a pipe, street or address", () => document.getElementById("search").focus()),
    ),
    open.length > 0 && section("Active incidents", open.length, html("ul", { class: "entries" }, open.map(entry))),
  ];
}
