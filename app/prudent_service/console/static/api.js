// Calls to the service, with the API key if there is one.

const KEY = "prudent-key";
let key = remembered();

export class Refusal extends Error {
  constructor(message, field = null, status = null) {
    super(message);
    this.field = field;
    this.status = status;
  }
}

export const hasKey = () => Boolean(key);

export function setKey(secret) {
  key = secret;
  try {
    sessionStorage.setItem(KEY, secret);
  } catch {
    // Where storage is blocked, the key lasts until the page is reloaded.
  }
}

/** A POST if there is a body. Once `signal` is aborted it throws, so a late reply never replaces a newer one. */
export async function call(path, body, signal) {
  const headers = { "Content-Type": "application/json", ...(key && { Authorization: `Bearer ${key}` }) };
  const request = { method: body ? "POST" : "GET", body: body && JSON.stringify(body), headers, signal };
  const response = await fetch(path, request).catch(() => null);
  const content = await response?.json().catch(() => null);
  signal?.throwIfAborted();
  if (!response) throw new Refusal("The service cannot be reached. Check that it is running, and try again.");
  if (response.ok && content) return content;
  const message = content?.detail ?? `The service gave an answer that cannot be read (status ${response.status}).`;
  throw new Refusal(message, content?.field, response.status);
}

function remembered() {
  try {
    return sessionStorage.getItem(KEY);
  } catch {
    return null;
  }
}
