// Loads Plotly when the first chart is drawn.

import { ApiError } from "./api.js";
import { checkConnection } from "./connection.js";
import { h } from "./dom.js";

let patienceMs = 15_000;
let attempts = 0;
/** @type {Promise<any> | null} */
let loading = null;
/** @type {(plotly: any) => void} */
let onArrival;
const arrival = new Promise((resolve) => {
  onArrival = resolve;
});

/** Fails if the download does or stalls, and then starts another when it is called again. */
export function loadPlotly() {
  loading ??= Reflect.has(window, "Plotly") ? arrival : download();
  return loading;
}

/** A download that was given up goes on, and still counts if it is the first to arrive. */
function download() {
  const failure = new Promise((_, reject) => {
    const stalled = setTimeout(() => {
      patienceMs *= 2;
      reject(new ApiError(0, { detail: "The code that draws charts is slow to arrive. The table works without it." }));
    }, patienceMs);
    arrival.then(() => clearTimeout(stalled));
    const onerror = () => {
      clearTimeout(stalled);
      checkConnection();
      reject(new ApiError(0, { detail: "The code that draws charts did not arrive. The table works without it." }));
    };
    const onload = () => (Reflect.has(window, "Plotly") ? onArrival(Reflect.get(window, "Plotly")) : onerror());
    // Under the same address, the browser would join the stalled request, or reuse a broken answer.
    const src = `/static/plotly.min.js${attempts++ ? `?attempt=${attempts}` : ""}`;
    document.head.append(h("script", { src, onload, onerror }));
  });
  return Promise.race([arrival, failure]).catch((error) => {
    loading = null;
    throw error;
  });
}
