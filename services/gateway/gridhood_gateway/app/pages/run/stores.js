// The tables of a running site's batteries, and of the cars that are plugged in.

import { h } from "../../lib/dom.js";
import { clock, count, date, kw, kwh, percent } from "../../lib/format.js";
import { card, meter } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { direction } from "./diagram.js";
import { shortPath } from "./words.js";

const ROWS = 6;

const dayAndTime = (/** @type {string | null} */ time) => (time ? `${date(time).slice(0, 3)} ${clock(time)}` : "–");

/** @param {any[]} batteries @param {object} place Keeps the table's page between refreshes */
export function batteryCard(batteries, place) {
  const columns = [
    { title: "Battery", cell: (/** @type {any} */ one) => shortPath(one.path) },
    { title: "Charge", cell: (/** @type {any} */ one) => meter(one.soc, `Charge of ${one.path}`) },
    { title: "Stored", numeric: true, minor: true, cell: (/** @type {any} */ one) => kwh(one.energy_kwh) },
    { title: "Power", numeric: true, cell: (/** @type {any} */ one) => direction(one.power_kw) },
  ];
  return card({ title: "Batteries" }, table("Batteries", columns, batteries, { pageSize: ROWS, place }));
}

/** Those that charge come first, and then those that leave soonest. @param {any[]} cars @param {object} place */
export function carCard(cars, place) {
  const rows = cars.toSorted(
    (a, b) => Number(b.power_kw > 0) - Number(a.power_kw > 0) || Date.parse(a.departure) - Date.parse(b.departure),
  );
  const served = (/** @type {any} */ car) => (car.wanted_kwh > 0 ? Math.min(car.gained_kwh / car.wanted_kwh, 1) : 1);
  const wanted = (/** @type {any} */ car) =>
    `${kwh(car.wanted_kwh)}${car.soc === null ? "" : `, ${percent(car.soc)} full`}`;
  const columns = [
    { title: "Charger", cell: (/** @type {any} */ car) => shortPath(car.path) },
    { title: "Need met", cell: (/** @type {any} */ car) => meter(served(car), `Need met at ${car.path}`) },
    { title: "Need", numeric: true, minor: true, cell: wanted },
    { title: "Power", numeric: true, cell: (/** @type {any} */ car) => kw(car.power_kw) },
    {
      title: "Planned from",
      numeric: true,
      minor: true,
      cell: (/** @type {any} */ car) => dayAndTime(car.next_charge),
    },
    { title: "Leaves", numeric: true, minor: true, cell: (/** @type {any} */ car) => dayAndTime(car.departure) },
  ];
  const note = `${count(cars.length, "car")} plugged in, ${cars.filter((car) => car.power_kw > 0).length} charging`;
  const content = cars.length
    ? table("Cars", columns, rows, { pageSize: ROWS, place })
    : h("p", { class: "muted" }, "No car is here now.");
  return card({ title: "Cars", note: cars.length > 0 && note }, content);
}
