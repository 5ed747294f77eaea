// A driver's bookings of their own charger.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { dateTime, kwh } from "../lib/format.js";
import { dialog } from "../ui/dialog.js";
import { button, card, field } from "../ui/parts.js";
import { region } from "../ui/states.js";

/** @param {{signal: AbortSignal, headers: Record<string, string>}} options @param {string} zone */
export function bookingsCard(options, zone) {
  function book() {
    const [arrival, departure] = [0, 1].map(() => h("input", { type: "datetime-local", required: true }));
    const energy = h("input", { type: "number", required: true, min: 0.1, max: 1000, step: "any" });
    const fields = [field("I come at", arrival), field("I stay until", departure), field("Energy (kWh)", energy)];
    const wanted = () => ({ arrival: arrival.value, departure: departure.value, energy_kwh: energy.valueAsNumber });
    const action = () => api.post("/driver/bookings", wanted(), options).then(list.refresh);
    return dialog("Book this charger", fields, { confirm: "Book", action });
  }

  /** @param {{id: string, arrival: string, departure: string, energy_kwh: number}} booking */
  function entry({ id, arrival, departure, energy_kwh }) {
    const cancel = () => api.delete(`/driver/bookings/${id}`, options).then(list.refresh);
    const text = `${dateTime(arrival, zone)} to ${dateTime(departure, zone)}: ${kwh(energy_kwh)}`;
    return h("div", { class: "row" }, h("span", null, text), button("Cancel the booking", cancel, { kind: "quiet" }));
  }

  const list = region(
    { signal: options.signal },
    () => api.get("/driver/bookings", options),
    ({ bookings }) => h("div", { class: "stack" }, bookings.map(entry)),
  );
  const note = "The site then plans for your car before it comes.";
  return card({ title: "Bookings", note, actions: button("Book a stay", book, { icon: "plus" }) }, list);
}
