// What a live site has been told of ahead: bookings of chargers, and appliances that wait to run.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { dateTime, quantity } from "../../lib/format.js";
import { dialog } from "../../ui/dialog.js";
import { button, field, select } from "../../ui/parts.js";
import { table } from "../../ui/table.js";

const timeInput = () => h("input", { type: "datetime-local", required: true });

/** @param {string} site The address of its routes @param {any} asked @param {string} timeZone @param {boolean} isOperator @param {() => void} refresh */
export function requestList(site, asked, timeZone, isOperator, refresh) {
  const when = (/** @type {string} */ time) => dateTime(time, timeZone);

  function book() {
    const [path, arrival, departure] = [select(asked.chargers, null), timeInput(), timeInput()];
    const energy = h("input", { type: "number", required: true, min: 0.1, max: 1000, step: "any" });
    const action = () => {
      const times = { arrival: arrival.value, departure: departure.value };
      return api
        .post(`${site}/bookings`, { path: path.value, ...times, energy_kwh: Number(energy.value) })
        .then(refresh);
    };
    const fields = [field("Charger", path), field("Arrives", arrival, `In ${timeZone}.`), field("Leaves", departure)];
    return dialog("Book a charger", [...fields, field("Energy in kWh", energy)], { confirm: "Book it", action });
  }

  function load() {
    const [path, latest] = [select(asked.appliances, null), timeInput()];
    const action = () => api.post(`${site}/cycles`, { path: path.value, latest_start: latest.value }).then(refresh);
    const fields = [field("Appliance", path), field("Starts by", latest, `In ${timeZone}.`)];
    return dialog("An appliance is ready to run", fields, { confirm: "Plan it", action });
  }

  const cancel = (/** @type {any} */ one) => api.delete(`${site}/requests/${one.id}`).then(refresh);
  /** @type {import("../../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "Device", cell: (one) => one.path },
    { title: "From", cell: (one) => when(one.arrival ?? one.earliest_start) },
    { title: "Leaves, or starts by", cell: (one) => when(one.departure ?? one.latest_start) },
    { title: "Energy", numeric: true, minor: true, cell: (one) => one.energy_kwh && quantity(one.energy_kwh, "kWh") },
    {
      title: "Cancel",
      unseen: true,
      numeric: true,
      cell: (one) => isOperator && button(`Cancel for ${one.path}`, () => cancel(one), { kind: "icon", icon: "trash" }),
    },
  ];
  const all = [...asked.bookings, ...asked.cycles];
  return [
    all.length > 0 && [h("h3", null, "Booked and waiting"), table("Booked and waiting", columns, all)],
    isOperator &&
      h(
        "div",
        { class: "row" },
        asked.chargers.length > 0 && button("Book a charger", book),
        asked.appliances.length > 0 && button("Plan an appliance", load),
      ),
  ];
}
