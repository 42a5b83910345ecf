// Ticks on their way to the server. Each is kept in the browser until it has arrived, and carries a key by which
// the server counts it once, however often it is sent.

import { ApiError, request } from "./api.js";
import { holdTicks } from "./steady.js";
import { refresh, store } from "./store.js";
import { toast } from "./ui.js";

const PREFIX = "pipewarden tick ";
const RETRY_MS = 3000;
const PATIENCE_MS = 10000;
const WORTH_RETRYING = [0, 401, 408, 429];
const unstored = new Map(); // where the browser keeps nothing
const unanswered = new Set();
let sending = null;

/** Dispatches "change" whenever a tick is added, delayed or settled. */
export const outbox = new EventTarget();
const announce = () => outbox.dispatchEvent(new Event("change"));

const isOwn = (tick) => tick.user === store.session?.user?.name;

function stored() {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));
  const ticks = [...keys.map((key) => JSON.parse(localStorage.getItem(key))), ...unstored.values()];
  return ticks.filter(Boolean).sort((one, other) => one.order - other.order);
}

/** The present user's, oldest first. */
export const waiting = () => stored().filter(isOwn);

/** Those of people who have signed out. They are sent in no other name. */
export const stranded = () => stored().filter((tick) => !isOwn(tick));

export const delayed = () => waiting().filter((tick) => unanswered.size > 0 || Date.now() - tick.madeAt > PATIENCE_MS);

/** `path` is within the present network, and `label` says in words what was done. */
export function send(path, body, label) {
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const order = Math.max(Date.now(), ...waiting().map((tick) => tick.order + 1));
  const tick = { path: `${store.path}${path}`, body: { ...body, key }, label, order };
  Object.assign(tick, { madeAt: Date.now(), user: store.session.user.name });
  try {
    localStorage.setItem(PREFIX + key, JSON.stringify(tick));
  } catch {
    unstored.set(key, tick);
  }
  holdTicks();
  announce();
  return flush();
}

/** The server's clock dates a tick, so a phone's need not be right. */
function deliver({ path, body, madeAt }) {
  const aged = { ...body, seconds_ago: Math.max(Math.floor((Date.now() - madeAt) / 1000), 0) };
  const silence = new Promise((_, reject) => setTimeout(reject, PATIENCE_MS, new ApiError(0, "No answer.")));
  silence.catch(() => {});
  return Promise.race([request("POST", path, aged), silence]);
}

async function sendAll() {
  for (let [tick] = waiting(); tick; [tick] = waiting()) {
    const { key } = tick.body;
    try {
      await deliver(tick);
    } catch (error) {
      if (WORTH_RETRYING.includes(error.status) || error.status >= 500) {
        unanswered.add(key);
        return announce();
      }
      toast(`Not recorded: ${tick.label}. ${error.message}`, "error");
    }
    unanswered.clear();
    if (store.network) await refresh("incidents", "valve-positions", "alarms").catch(() => {});
    localStorage.removeItem(PREFIX + key);
    unstored.delete(key);
    holdTicks();
    announce();
  }
}

function flush() {
  sending ??= sendAll().finally(() => {
    sending = null;
  });
  return sending;
}

setInterval(flush, RETRY_MS);
window.addEventListener("online", flush);
window.addEventListener("storage", announce);
