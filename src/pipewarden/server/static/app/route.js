// The place in the application, kept in the address as #/NETWORK/VIEW?PARAMETERS.

import { query } from "./api.js";

export function place() {
  const [, path, search] = location.hash.match(/^#?\/?([^?]*)(.*)$/);
  const [first, view] = path.split("/");
  const network = /^\d+$/.test(first) ? Number(first) : null;
  return { network, view: network === null ? first : view || "shutoff", params: new URLSearchParams(search) };
}

export function href(view, params = {}, network = place().network) {
  return `#/${network}/${view}${query(params)}`;
}

/** With `replace`, the back button skips the present place. */
export function go(address, { replace = false } = {}) {
  if (address !== location.hash) history[replace ? "replaceState" : "pushState"](null, "", address);
  window.dispatchEvent(new Event("hashchange"));
}
