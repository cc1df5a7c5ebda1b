// The REST routes.

import { isViewer, session, VIEW_ONLY } from "./session.js";

const BASE = new URL("../../api/v1/", import.meta.url).href;
const TIMEOUT_MS = 12000; // Longer than the server waits for a slow disk.

/** The address of a route. Each part is escaped, so a name can be any text. */
export const url = (...parts) => BASE + parts.map(encodeURIComponent).join("/");

export const rigUrl = (rig, route) => `${url("rigs", rig)}/${route}`;

/** The answer's JSON, or an Error whose message is fit to show and whose `status` is the answer's. */
export async function request(method, address, body, signal = AbortSignal.timeout(TIMEOUT_MS)) {
  if (isViewer() && method !== "GET" && address !== url("login")) {
    throw Object.assign(new Error(VIEW_ONLY), { status: 403 });
  }
  const content = body ? { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } } : {};
  const response = await fetch(address, { method, signal, ...content }).catch(() => {
    throw new Error("The server did not answer.");
  });
  if (response.ok) return response.json();
  if (response.status === 401) session.dispatchEvent(new Event("refused"));
  const { detail } = await response.json().catch(() => ({}));
  const message = detail ?? `The server answered with status ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}
