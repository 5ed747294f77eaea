// Knows whether the server answers. It fires "lost", and "back" once the server is ready again.

export const connection = new EventTarget();

const RETRY_MS = 1000;
let isAsking = false;

/** Call it when a request got no answer. */
export async function checkConnection() {
  if (isAsking) return;
  isAsking = true;
  let wasLost = false;
  while (!(await answers())) {
    if (!wasLost) connection.dispatchEvent(new Event("lost"));
    wasLost = true;
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
  isAsking = false;
  if (wasLost) connection.dispatchEvent(new Event("back"));
}

async function answers() {
  try {
    return (await fetch("/healthz", { cache: "no-store", signal: AbortSignal.timeout(10_000) })).ok;
  } catch {
    return false;
  }
}
