// The client of the public API. Paths are given without /api/v1.

import { checkConnection } from "./connection.js";

/** @typedef {{file?: string, line?: number, key?: string, cause: string, remedy: string}} Fault */
/** @typedef {{query?: Record<string, any>, signal?: AbortSignal, headers?: Record<string, string>}} Options */

export class ApiError extends Error {
  /** @param {number} status 0 if the server did not answer @param {any} problem */
  constructor(status, problem) {
    super(problem.detail ?? `The server answered with status ${status}.`);
    this.status = status;
    /** @type {Fault[]} */
    this.faults = problem.errors ?? [];
    this.mayPass = [0, 502, 503, 504].includes(status);
  }
}

/** The address of a route, for links and downloads. An array repeats its key. @param {string} path */
export function apiUrl(path, /** @type {Record<string, any>} */ query = {}) {
  const search = new URLSearchParams();
  for (const [key, given] of Object.entries(query)) {
    for (const value of [given].flat()) if (value !== null && value !== undefined) search.append(key, value);
  }
  return `/api/v1${path}${search.size ? `?${search}` : ""}`;
}

/**
 * A string, Blob or FormData is sent as it is, and anything else as JSON. Gives JSON as data, and the rest as text.
 * @param {string} method @param {string} path @param {any} body @param {Options} [options] @returns {Promise<any>}
 */
async function request(method, path, body, { query, signal, headers } = {}) {
  const isRaw = body === undefined || typeof body === "string" || body instanceof Blob || body instanceof FormData;
  let response;
  let text;
  try {
    response = await fetch(apiUrl(path, query), {
      method,
      signal,
      cache: "no-cache",
      body: isRaw ? body : JSON.stringify(body),
      headers: { ...(isRaw ? {} : { "content-type": "application/json" }), ...headers },
    });
    text = await response.text();
  } catch (error) {
    if (signal?.aborted) throw error;
    checkConnection();
    throw new ApiError(0, { detail: "The server does not answer." });
  }
  const content = text && response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : text;
  if (response.ok) return content;
  if (response.status === 401) dispatchEvent(new Event("signedout"));
  throw new ApiError(response.status, content);
}

export const api = {
  /** @param {string} path @param {Options} [options] */
  get: (path, options) => request("GET", path, undefined, options),
  /** @param {string} path @param {any} [body] @param {Options} [options] */
  post: (path, body, options) => request("POST", path, body, options),
  /** @param {string} path @param {any} body @param {Options} [options] */
  put: (path, body, options) => request("PUT", path, body, options),
  /** @param {string} path @param {any} body @param {Options} [options] */
  patch: (path, body, options) => request("PATCH", path, body, options),
  /** @param {string} path @param {Options} [options] */
  delete: (path, options) => request("DELETE", path, undefined, options),
  /** Every item of a paged list. @param {string} path @param {Options} [options] @returns {Promise<any[]>} */
  async all(path, options = {}) {
    const items = [];
    for (;;) {
      /** @type {any} */
      const page = await api.get(path, { ...options, query: { ...options.query, limit: 500, offset: items.length } });
      items.push(...page.items);
      if (!page.next || !page.items.length) return items;
    }
  },
};
