// Talks to the controller. The token is kept for this tab only.

const TOKEN = "oktopus-token";
const READ_TIMEOUT = 10_000;
const CHANGE_TIMEOUT = 120_000;

export const API = "/api/v1";

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

export const sessionPath = (...parts) =>
  [API, "sessions", ...parts.map(encodeURIComponent)].join("/");

// Gives the answer's JSON. An error carries the controller's `problem`, if it sent one.
export async function call(method, path, body) {
  const headers = { "Content-Type": "application/json" };
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN)}`;
  const signal = AbortSignal.timeout(method === "GET" ? READ_TIMEOUT : CHANGE_TIMEOUT);
  let response, answer;
  try {
    response = await fetch(path, { method, headers, signal, body: JSON.stringify(body) });
    answer = response.status === 204 ? null : await response.json();
  } catch (cause) {
    throw new Error("The controller does not answer.", { cause });
  }
  if (!response.ok) throw Object.assign(new Error(answer.detail), { problem: answer });
  return answer;
}

export const get = (path) => call("GET", path);

// Null in place of something that does not exist.
export const find = (path) =>
  get(path).catch((error) => (error.problem?.status === 404 ? null : Promise.reject(error)));

export async function getAll(path, key) {
  const page = await get(path);
  return page.next ? [...page[key], ...(await getAll(page.next, key))] : page[key];
}
