// What the server holds, as last seen. Whoever changes it, `watch` tells the views.

import { get, query, request } from "./api.js";

const LISTS = ["incidents", "scenarios", "valve-states", "jobs", "backgrounds", "valve-positions"];
const SHARED = ["networks", "alarms"];
const KEPT = 6;
const changes = new EventTarget();
const asked = new Map();
const answered = new Map();
const kept = new Map();

export const store = {
  session: null,
  networks: [],
  alarms: [],
  networkId: null,
  ...Object.fromEntries(LISTS.map((name) => [name, []])),

  get network() {
    return this.networks.find(({ id }) => id === this.networkId);
  },
  get canEdit() {
    return this.session?.user?.role === "editor";
  },
  get canOperate() {
    return this.canEdit || this.session?.user?.role === "crew";
  },
  /** How far an incident that has not ended has come, by the valve log. */
  progressOf({ id }) {
    return this["valve-positions"].incidents?.[id];
  },
  get openIncidents() {
    return this.incidents.filter(({ open }) => open);
  },
  get path() {
    return `/networks/${this.networkId}`;
  },
  /** Changes whenever the map or a plan of this network would. */
  get revision() {
    return JSON.stringify([this.networkId, this.network?.version, this["valve-states"]]);
  },
};

export const isActive = ({ status }) => status === "queued" || status === "running";

export function watch(names, listener, signal) {
  for (const name of names) changes.addEventListener(name, listener, { signal });
}

async function reload(name) {
  const turn = (asked.get(name) ?? 0) + 1;
  asked.set(name, turn);
  const { networkId, path } = store;
  const rows = await get(SHARED.includes(name) ? `/${name}` : `${path}/${name}`);
  if (turn < answered.get(name) || (!SHARED.includes(name) && networkId !== store.networkId)) return;
  answered.set(name, turn);
  if (JSON.stringify(rows) === JSON.stringify(store[name])) return;
  store[name] = rows;
  changes.dispatchEvent(new Event(name));
}

export async function refresh(...names) {
  await Promise.all(names.map(reload));
}

/** Background layers are large and seldom change, so they are only read when a map or their menu opens. */
export async function refreshAll() {
  await refresh(...SHARED);
  if (!store.network) return;
  // A network whose files no longer read has no positions, and must still open to be mended or exported.
  const positions = refresh("valve-positions").catch((error) => error.status === 422 || Promise.reject(error));
  await Promise.all([positions, refresh(...LISTS.filter((name) => !["backgrounds", "valve-positions"].includes(name)))]);
}

export async function openNetwork(id) {
  if (id !== store.networkId) for (const name of LISTS) store[name] = [];
  store.networkId = id;
  await refreshAll();
}

/** Sends a change, then reads the list again: after a conflict, it holds the other person's version. */
export async function change(list, method, path, body) {
  try {
    return await request(method, path, body);
  } finally {
    await refresh(list).catch(() => {});
  }
}

function remembered(key, make) {
  const promise = kept.get(key) ?? make();
  kept.delete(key);
  kept.set(key, promise);
  promise.catch(() => kept.delete(key));
  if (kept.size > KEPT) kept.delete(kept.keys().next().value);
  return promise;
}

/** The map of the network or of a what-if. It is the same object for as long as nothing changes. */
export function loadMap(scenario = null) {
  const path = `${store.path}/map${query({ scenario: scenario?.id })}`;
  return remembered(`${path} ${scenario?.version} ${store.revision}`, () => get(path).then(unpack));
}

export const loadResult = (job) => remembered(`job ${job.id}`, () => get(`/jobs/${job.id}/view`).then(unpack));
export const loadAnalyses = () => remembered("analyses", () => get("/analyses"));
export const loadPlan = (outage) => request("POST", `${store.path}/shutoff`, outage);
