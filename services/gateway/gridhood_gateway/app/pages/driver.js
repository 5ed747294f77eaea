// A driver's page for one charger. The link's secret follows the #, so it is in no address that a server sees.

import { ApiError, api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { wallClock } from "../lib/format.js";
import { button, card, field, pageHeader, toast } from "../ui/parts.js";
import { region } from "../ui/states.js";
import { bookingsCard } from "./driver-bookings.js";
import { stateView } from "./driver-state.js";

const POLL_MS = 10_000;
const HOUR_MS = 3_600_000;
const USUAL_TIMES = ["07:00", "17:00"];
const USUAL_KWH = [10, 20, 40];

/** @param {import("../lib/router.js").Page} page */
export default async function ({ signal }) {
  const options = { signal, headers: { "Gridhood-Link": encodeURIComponent(location.hash.slice(1)) } };
  const first = await api.get("/driver", options);
  const isStated = first.source === "driver";
  const departure = h("input", {
    type: "datetime-local",
    required: true,
    value: isStated ? wallClock(first.departure, first.timezone) : "",
  });
  const limits = { min: 0.1, max: 1000, step: "any" };
  const energy = h("input", { type: "number", required: true, ...limits, value: isStated ? first.energy_kwh : "" });
  const times = h("div", { class: "row" });

  /** @param {HTMLInputElement} input @param {string[][]} choices Label and value */
  const quick = (input, choices) =>
    choices.map(([label, value]) => button(label, () => Object.assign(input, { value })));

  /** What was shown last must not stand while the server is away. */
  const load = () =>
    api.get("/driver", options).catch((error) => {
      if (error instanceof ApiError && error.mayPass) return null;
      throw error;
    });
  const start = button("Start charging", () => change(api.post("/driver/start", undefined, options)), {
    kind: "primary",
  });
  const status = region({ signal, everyMs: POLL_MS }, load, (view) => {
    if (view) fill(times, quick(departure, departures(view)));
    return stateView(view, start);
  });
  // A phone stops a page's timers while it is in the pocket.
  document.addEventListener("visibilitychange", () => document.hidden || status.renew(), { signal });

  /** @param {Promise<unknown>} request @returns {Promise<void>} */
  async function change(request) {
    await request;
    await status.refresh();
  }

  async function save() {
    await change(api.put("/driver", { departure: departure.value, energy_kwh: Number(energy.value) }, options));
    toast("Saved.");
  }

  async function withdraw() {
    await change(api.delete("/driver", options));
    departure.value = energy.value = "";
  }

  const amounts = USUAL_KWH.map((amount) => [`${amount} kWh`, String(amount)]);
  const form = h(
    "form",
    { class: "stack" },
    field("I leave at", departure),
    times,
    field("Energy I need (kWh)", energy, "In all, from plugging in. 100 km take about 20 kWh."),
    h("div", { class: "row" }, quick(energy, amounts)),
    h(
      "div",
      { class: "row" },
      button("Save", save, { kind: "primary", type: "submit" }),
      button("Use my habits", withdraw),
    ),
  );
  return h(
    "div",
    { class: "stack narrow" },
    pageHeader(first.charger, { lead: first.site }),
    card({}, status),
    card({}, form),
    first.is_steered && bookingsCard(options, first.timezone),
  );
}

/** In two hours, and the next usual times, on the site's clock. @param {{time: string, timezone: string}} view */
function departures({ time, timezone }) {
  const later = (/** @type {number} */ hours) =>
    wallClock(new Date(Date.parse(time) + hours * HOUR_MS).toISOString(), timezone);
  const today = later(0).slice(0, 10);
  const tomorrow = new Date(Date.parse(today) + 24 * HOUR_MS).toISOString().slice(0, 10);
  const usual = [
    ["Today", today],
    ["Tomorrow", tomorrow],
  ].flatMap(([word, day]) => USUAL_TIMES.map((clock) => [`${word} ${clock}`, `${day}T${clock}`]));
  return [["In 2 hours", later(2)], ...usual.filter(([, value]) => value > later(0.5)).slice(0, 3)];
}
