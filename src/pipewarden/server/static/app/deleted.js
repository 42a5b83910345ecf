// Networks that were deleted, and can be brought back.

import { get, request } from "./api.js";
import { go, href } from "./route.js";
import { change } from "./store.js";
import { button, confirmDelete, note, redraw, when } from "./ui.js";

/** A card that fills itself, and stays hidden if there are none. */
export function deletedNetworks() {
  const card = html("section", { class: "card padded stack", "aria-label": "Deleted networks", hidden: "" });
  const entry = ({ id, name, deleted_at: time, changed_by: by }) => {
    const restore = async () => {
      await change("networks", "POST", `/networks/${id}/restore`);
      go(href("shutoff", {}, id));
    };
    const erase = () =>
      confirmDelete(
        `“${name}” for good`,
        "Its incidents, valve log, what-ifs and results are erased too.",
        async () => {
          await request("DELETE", `/deleted-networks/${id}`);
          await fill();
        },
      );
    return html(
      "li",
      {},
      html("div", {}, html("b", {}, name), note(`Deleted by ${by}, ${when(time)}`)),
      button("Restore", restore, { "aria-label": `Restore: ${name}` }),
      button("Erase…", erase, { kind: "quiet", "aria-label": `Erase: ${name}` }),
    );
  };
  const fill = async () => {
    const networks = await get("/deleted-networks").catch(() => []);
    card.hidden = !networks.length;
    redraw(card, html("h2", {}, "Deleted networks"), html("ul", { class: "entries" }, networks.map(entry)));
  };
  fill();
  return card;
}
