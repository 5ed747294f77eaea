// All that a member sees: their own bill, charging sessions and share.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { ago, count, date, dateTime, kwh, percent, period, quantity } from "../lib/format.js";
import { badge, card, field, notice, pageHeader, select, stat } from "../ui/parts.js";
import { empty, region } from "../ui/states.js";
import { table } from "../ui/table.js";

/** @import { Column } from "../ui/table.js" */

const REFRESH_MS = 60_000;

/** @param {import("../lib/router.js").Page} page */
export default async function member({ signal, query, setQuery }) {
  const title = pageHeader("Your statement");
  const listed = await api.all("/statements", { signal });
  if (!listed.length) return [title, empty("There is no statement yet", "It comes with your site's first result.")];
  // What was measured comes before what someone has tried out.
  let chosen = listed.find((one) => one.run_id === query.get("run")) ?? listed.find((one) => one.measured) ?? listed[0];
  const load = () => api.get(`/statements/${chosen.run_id}`, { signal });
  const shown = region({ signal, everyMs: REFRESH_MS }, load, statementView);
  const chooser = select(
    listed.map((one) => [one.run_id, [one.name, kindOf(one), ago(one.created_at)].filter(Boolean).join(", ")]),
    chosen.run_id,
    (id) => {
      chosen = listed.find((one) => one.run_id === id);
      setQuery({ run: id });
      shown.renew();
    },
  );
  return [title, listed.length > 1 && field("Statement", chooser), shown];
}

/** @param {{measured: boolean | null, so_far: boolean}} statement */
function kindOf({ measured, so_far }) {
  if (measured === null) return "";
  return measured ? `measured${so_far ? " so far" : ""}` : "simulated";
}

/** @param {any} statement */
function statementView(statement) {
  const { bill, sessions, currency, timezone } = statement;
  const cents = (/** @type {number} */ amount) => quantity(amount, currency, 2);
  const days = period(statement.start, statement.end, timezone);
  const charged = sessions.reduce((/** @type {number} */ sum, /** @type {any} */ one) => sum + one.delivered_kwh, 0);
  const madeUp = statement.made_up ? " Some of its data is made up." : "";
  const figures = bill && [
    stat(bill.total < 0 ? "In your favour" : "Your bill", cents(Math.abs(bill.total)), statement.so_far && "So far"),
    bill.alone !== null && stat("Alone it would be", cents(bill.alone), "On your own meter, without shared plants"),
    stat("Your share", percent(statement.share, 1), "Of what is split by shares"),
  ];
  return h(
    "div",
    { class: "stack" },
    h("p", { class: "lead" }, `${statement.member} at ${statement.name}, ${days}`),
    statement.measured === false
      ? notice("info", `This is a simulation, and no demand for payment.${madeUp}`)
      : madeUp && notice("info", madeUp),
    !bill && notice("warn", `This run has no bill for “${statement.member}”. Ask your site's operator.`),
    h(
      "div",
      { class: "stats" },
      figures,
      sessions.length > 0 && stat("Charged", kwh(charged), count(sessions.length, "session")),
    ),
    bill?.worse_off && notice("warn", `You pay ${cents(bill.total - bill.alone)} more than you would alone.`),
    bill && card({ title: "Your bill" }, billLines(bill, cents)),
    sessions.length > 0 && card({ title: "Your charging sessions" }, sessionList(sessions, timezone)),
  );
}

/** @param {any} bill @param {(amount: number) => string} cents */
function billLines(bill, cents) {
  const strong = (/** @type {any} */ line, /** @type {string} */ text) => (line.isSum ? h("strong", null, text) : text);
  /** @type {Column<any>[]} */
  const columns = [
    { title: "Line", cell: (line) => strong(line, line.name) },
    { title: "Quantity", numeric: true, cell: (line) => line.unit && quantity(line.quantity, line.unit) },
    { title: "Amount", numeric: true, cell: (line) => strong(line, cents(line.amount)) },
  ];
  return table("Lines of your bill", columns, [...bill.lines, { name: "Total", amount: bill.total, isSum: true }]);
}

/** @param {any[]} sessions @param {string} zone */
function sessionList(sessions, zone) {
  /** @type {Column<any>[]} */
  const columns = [
    { title: "Came", cell: (one) => dateTime(one.arrival, zone) },
    { title: "Left", cell: (one) => dateTime(one.departure, zone).replace(`${date(one.arrival, zone)}, `, "") },
    { title: "Charger", minor: true, cell: (one) => one.charger },
    {
      title: "Charged",
      numeric: true,
      cell: (one) => [
        one.unmet_kwh >= 0.05 && [badge(`${kwh(one.unmet_kwh)} short`, "warn"), " "],
        kwh(one.delivered_kwh),
      ],
    },
  ];
  return table("Charging sessions", columns, sessions.toReversed(), { pageSize: 20 });
}
