// A driver's page for one charger. The link's secret follows the #, so it is in no address that a server sees.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { dateTime, kw, kwh, wallClock } from "../lib/format.js";
import { button, card, field, notice, pageHeader, stat, toast } from "../ui/parts.js";
import { region } from "../ui/states.js";

const POLL_MS = 10_000;
/** @type {Record<string, string>} */
const SOURCES = {
  driver: "As you stated.",
  car: "The energy follows from your car's charge, and the time from your earlier stays.",
  habit: "Guessed from your earlier stays. State your own below.",
};

/** @param {import("../lib/router.js").Page} page */
export default async function ({ signal }) {
  const options = { signal, headers: { "Gridhood-Link": encodeURIComponent(location.hash.slice(1)) } };
  const first = await api.get("/driver", options);
  const status = region({ signal, everyMs: POLL_MS }, () => api.get("/driver", options), present);
  const isStated = first.source === "driver";
  const departure = h("input", {
    type: "datetime-local",
    required: true,
    value: isStated ? wallClock(first.departure, first.timezone) : "",
  });
  const limits = { min: 0.1, max: 1000, step: "any" };
  const energy = h("input", { type: "number", required: true, ...limits, value: isStated ? first.energy_kwh : "" });

  async function save() {
    await api.put("/driver", { departure: departure.value, energy_kwh: Number(energy.value) }, options);
    toast("Saved.");
    await status.refresh();
  }

  async function withdraw() {
    await api.delete("/driver", options);
    departure.value = energy.value = "";
    await status.refresh();
  }

  const form = h(
    "form",
    { class: "stack" },
    field("I leave at", departure),
    field("Energy I need (kWh)", energy, "In all, from plugging in. 100 km take about 20 kWh."),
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
  );
}

/** @param {any} view */
function present(view) {
  const time = (/** @type {string} */ moment) => dateTime(moment, view.timezone);
  const need = view.source && `${kwh(view.energy_kwh)} by ${time(view.departure)}. ${SOURCES[view.source]}`;
  return h(
    "div",
    { class: "stack" },
    !view.is_steered && notice("info", "This charger is only being watched, so it charges as it always has."),
    view.has_car
      ? outlook(view, time)
      : notice("info", "No car is plugged in. What you state counts for the next stay."),
    view.has_car &&
      h("div", { class: "stats" }, stat("Charged", kwh(view.delivered_kwh)), stat("Now", kw(view.power_kw))),
    need && h("p", null, need),
  );
}

/** @param {any} view @param {(moment: string) => string} time */
function outlook(view, time) {
  if (!view.ready_at) return notice("bad", `About ${kwh(view.short_kwh)} will be missing when you leave.`);
  if (Date.parse(view.ready_at) <= Date.parse(view.time)) return notice("good", "Your car is ready.");
  if (view.is_planned) return notice("good", `Your car will be ready by ${time(view.ready_at)}.`);
  return notice("info", `Your car can be ready by ${time(view.ready_at)} at the earliest.`);
}
