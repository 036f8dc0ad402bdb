// The admin API. Paths are relative, so that a proxy may serve the page under a prefix.

export class Denied extends Error {}

// Moves the API key from the link to this tab's storage, where it survives a reload and is off the
// screen. Returns whether the link had one.
export function takeApiKey() {
  const apiKey = new URLSearchParams(location.hash.slice(1)).get("token");
  if (apiKey) {
    sessionStorage.setItem("token", apiKey);
    history.replaceState(null, "", location.pathname);
  }
  return Boolean(apiKey);
}

// A GET, or with a body a POST. Throws the server's message unless it succeeds.
export async function request(path, { body, signal } = {}) {
  const apiKey = sessionStorage.getItem("token") ?? "";
  if (!/^[ -~]+$/.test(apiKey)) throw new Denied("there is no admin token");
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${apiKey}`, "Content-Type": "application/json" },
    body: body && JSON.stringify(body),
    signal,
  });
  if (response.ok) return response;
  const reply = await response.json().catch(() => null);
  const Failure = response.status === 401 ? Denied : Error;
  throw new Failure(reply?.error?.message ?? `the server answered ${response.status}`);
}

export const report = async (path, options) => (await request(path, options)).json();

export const sourcePath = (source, action) => `v1/sources/${encodeURIComponent(source)}/${action}`;
