// The REST routes.

const RIGS = new URL("../api/v1/rigs", import.meta.url).href;
const TIMEOUT_MS = 12000; // Longer than the server waits for a slow disk.

export const rigUrl = (rig, route) => `${RIGS}/${encodeURIComponent(rig)}/${route}`;

export const listRigs = () => request("GET", RIGS);

export const command = (rig, route, body, method = "POST") => request(method, rigUrl(rig, route), body);

/** The answer's JSON, or an Error whose message is fit to show. */
async function request(method, url, body) {
  const content = body ? { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } } : {};
  const response = await fetch(url, { method, signal: AbortSignal.timeout(TIMEOUT_MS), ...content }).catch(() => {
    throw new Error("The server did not answer.");
  });
  if (response.ok) return response.json();
  const { detail } = await response.json().catch(() => ({}));
  const message = Array.isArray(detail) ? detail.map((fault) => fault.msg).join(" ") : detail;
  throw new Error(message ?? `The server answered with status ${response.status}.`);
}
