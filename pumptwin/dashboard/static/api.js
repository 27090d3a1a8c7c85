// The HTTP API. Paths are relative, so the page also works behind a proxy's prefix.

export class Refused extends Error {}

async function call(path, options) {
  const response = await fetch(path, { ...options, signal: AbortSignal.timeout(options.patience) });
  const answer = await response.json().catch(() => null);
  if (response.ok) return answer;
  // The session is over, and the page's own address gives the form to sign in.
  if (response.status === 401 && response.headers.get("WWW-Authenticate")?.startsWith("Bearer")) location.reload();
  const refused = new Refused(answer?.detail ?? `the monitor answered with status ${response.status}`);
  throw Object.assign(refused, { field: answer?.field, reason: answer?.reason });
}

export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export const get = (path, query, patience = 45_000) => call(address(path, query), { patience });

export const post = (path, body, patience = 90_000) =>
  call(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), patience });

export const reason = (error) => (error instanceof Refused ? error.message : "the monitor does not answer");
