// Requests to the server.

/** Dispatches "reachable" and "unreachable" after every request, and "expired" when the session has ended. */
export const server = new EventTarget();

export class ApiError extends Error {
  /** `status` is 0 if there was no answer. */
  constructor(status, message, findings = []) {
    super(message);
    Object.assign(this, { status, findings });
  }
}

/** `body` is a FormData, or a value to send as JSON. */
async function send(method, path, body) {
  const isJson = body !== undefined && !(body instanceof FormData);
  const content = isJson ? { body: JSON.stringify(body), headers: { "content-type": "application/json" } } : { body };
  let response, blob;
  try {
    response = await fetch(`/api${path}`, { method, ...content });
    blob = await response.blob();
  } catch {
    server.dispatchEvent(new Event("unreachable"));
    throw new ApiError(0, "The server did not answer. Check that it is running, then try again.");
  }
  const isGateway = response.status === 502 || response.status === 504;
  server.dispatchEvent(new Event(isGateway ? "unreachable" : "reachable"));
  if (response.ok) return blob;
  if (response.status === 401 && path !== "/session") server.dispatchEvent(new Event("expired"));
  const { detail, findings } = blob.type.includes("json") ? JSON.parse(await blob.text()) : {};
  throw new ApiError(response.status, detail ?? `The server failed (${response.status}). Its log says more.`, findings);
}

export async function request(method, path, body) {
  const text = await (await send(method, path, body)).text();
  return text ? JSON.parse(text) : null;
}

export const get = (path) => request("GET", path);
export const getBlob = (path) => send("GET", path);

/** A query string. Lists repeat their name, and blanks are left out. */
export function query(values) {
  const pairs = Object.entries(values).flatMap(([name, value]) => [value].flat().map((one) => [name, one]));
  const text = String(new URLSearchParams(pairs.filter(([, one]) => (one ?? "") !== "")));
  return text && `?${text}`;
}

/** Of the promises given to `run`, only the one given last is ever reported. */
export class Latest {
  #turn = 0;

  async run(promise, onValue, onError) {
    const turn = ++this.#turn;
    let value;
    try {
      value = await promise;
    } catch (error) {
      if (turn === this.#turn) onError(error);
      return;
    }
    if (turn === this.#turn) onValue(value);
  }

  cancel() {
    this.#turn++;
  }
}
