// The admin API. Paths are relative, so that a proxy may serve the page under a prefix.

export class Denied extends Error {}

// Moves the token from the link to this tab's storage, where a reload finds it and onlookers do
// not. Returns whether the link had one.
export function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token) {
    sessionStorage.setItem("token", token);
    history.replaceState(null, "", location.pathname);
  }
  return Boolean(token);
}

// A GET, or with a body a POST. Throws the server's message unless it succeeds.
export async function request(path, { body, signal } = {}) {
  const token = sessionStorage.getItem("token") ?? "";
  if (!/^[ -~]+$/.test(token)) throw new Denied("there is no admin token");
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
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
