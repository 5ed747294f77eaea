// The bills of members, drivers and meters, each opening to its lines.

import { h } from "../../lib/dom.js";
import { count, quantity } from "../../lib/format.js";
import { dialog } from "../../ui/dialog.js";
import { badge, button, card, linkButton, notice, stat } from "../../ui/parts.js";
import { table } from "../../ui/table.js";

/** @import { Column } from "../../ui/table.js" */

/**
 * @param {{bills: any[], members: any[]}} run In whole cents @param {string} currency
 * @param {(member: string) => string} [statementUrl]
 */
export function billCards({ bills, members }, currency, statementUrl) {
  const cents = (/** @type {number | null} */ amount) => quantity(amount, currency, 2);
  const total = (/** @type {any[]} */ some) => some.reduce((sum, bill) => sum + bill.total, 0);

  /** @param {string} name @param {any} bill */
  function lines(name, bill) {
    const strong = (/** @type {any} */ line, /** @type {string} */ text) =>
      line.isSum ? h("strong", null, text) : text;
    /** @type {Column<any>[]} */
    const columns = [
      { title: "Line", cell: (line) => strong(line, line.name) },
      {
        title: "Quantity",
        numeric: true,
        minor: true,
        cell: (line) => line.unit && quantity(line.quantity, line.unit),
      },
      { title: "Amount", numeric: true, cell: (line) => strong(line, cents(line.amount)) },
    ];
    const rows = [...bill.lines, { name: "Total", amount: bill.total, isSum: true }];
    return table(`Lines of ${name}`, columns, rows);
  }

  /** @param {string} name @param {any} bill */
  function opener(name, bill) {
    const statement =
      statementUrl && bill.member && linkButton("Statement", statementUrl(name), { icon: "download", download: true });
    return button(name, () => void dialog(`Bill of ${name}`, [lines(name, bill), statement], { wide: true }), {
      kind: "quiet",
    });
  }

  /** @type {Column<any>[]} */
  const payers = [
    { title: "Name", cell: (bill) => opener(bill.member, bill) },
    { title: "Pays", numeric: true, cell: (bill) => cents(bill.total) },
  ];
  /** @type {Column<any>[]} */
  const compared = [
    { title: "Alone", numeric: true, cell: (bill) => cents(bill.alone) },
    {
      title: "Saves",
      numeric: true,
      cell: (bill) => [bill.worse_off && [badge("Worse off", "warn"), " "], cents(bill.alone - bill.total)],
    },
  ];
  /** @type {Column<any>[]} */
  const meters = [
    { title: "Meter", cell: (bill) => opener(bill.meter, bill) },
    { title: "Tariff", minor: true, cell: (bill) => bill.tariff },
    { title: "Bill", numeric: true, cell: (bill) => cents(bill.total) },
  ];
  const owners = members.filter(({ alone }) => alone !== null);
  const others = members.filter(({ alone }) => alone === null);
  others.sort((one, other) => one.member.localeCompare(other.member, undefined, { numeric: true }));
  const worse = members.filter((bill) => bill.worse_off).length;
  const outer = bills.filter((bill) => bill.outermost);
  const inner = bills.filter((bill) => !bill.outermost);
  const saved = owners.reduce((sum, bill) => sum + bill.alone - bill.total, 0);
  const aloneNote =
    "“Alone” is the same use on a meter of their own, without the shared plants. Investments are on neither side.";
  const paidNote = total(members) - total(outer) > 0.005 ? "With payments to the operator" : "The same, to the cent";
  return [
    h(
      "div",
      { class: "stats" },
      stat("The site's bill", cents(total(outer)), count(outer.length, "meter")),
      members.length > 0 && stat("Members and drivers pay", cents(total(members)), paidNote),
      owners.length > 0 && stat("Saved by sharing", cents(saved), count(owners.length, "member")),
    ),
    worse > 0 && notice("warn", `${count(worse, "member pays", "members pay")} more than they would alone.`),
    owners.length > 0 &&
      card({ title: "Members", note: aloneNote }, table("Members", [...payers, ...compared], owners)),
    others.length > 0 &&
      card(
        { title: "Drivers and shareholders", note: "They have no use of their own to compare with a meter." },
        table("Drivers and shareholders", payers, others),
      ),
    outer.length === 1 &&
      card({ title: `Meter ${outer[0].meter}`, note: `Tariff: ${outer[0].tariff}` }, lines(outer[0].meter, outer[0])),
    outer.length > 1 && card({ title: "Meters" }, table("Meters", meters, outer)),
    inner.length > 0 &&
      card(
        { title: "Inner meters", note: "For information: they are not in the site's bill." },
        table("Inner meters", meters, inner),
      ),
  ];
}
