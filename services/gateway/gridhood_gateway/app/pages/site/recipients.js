// Where a live site's alerts are sent.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { dialog } from "../../ui/dialog.js";
import { badge, button, card, field, toast } from "../../ui/parts.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";

/** A webhook's path is its secret. @param {string} address */
const shown = (address) => (/^https?:/i.test(address) ? `Webhook at ${new URL(address).host}` : address);

/** @param {AbortSignal} signal @param {string} site The address of its routes */
export function recipientCard(signal, site) {
  const route = `${site}/recipients`;

  /** @param {(addresses: string[]) => string[]} change */
  async function save(change) {
    const { recipients } = await api.get(route);
    await api.put(route, { addresses: change(recipients.map((/** @type {any} */ one) => one.address)) });
    list.refresh();
  }

  function add() {
    const address = h("input", { required: true, maxlength: 2000 });
    const action = () => save((addresses) => [...addresses, address.value]);
    return dialog("Send alerts to", field("E-mail address or webhook URL", address), { confirm: "Allow it", action });
  }

  async function test() {
    const { recipients } = await api.post(`${route}/test`);
    const failed = recipients.filter((/** @type {any} */ one) => one.failure).length;
    toast(`Sent to ${recipients.length - failed} of ${recipients.length}.`, failed ? "bad" : "good");
    list.refresh();
  }

  const end = (/** @type {any} */ one) => save((addresses) => addresses.filter((own) => own !== one.address));
  /** @type {import("../../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "To", cell: (one) => shown(one.address) },
    { title: "State", cell: (one) => (one.failure ? badge(one.failure, "bad") : badge("Allowed", "good")) },
    {
      title: "End",
      cell: (one) => button(`End ${shown(one.address)}`, () => end(one), { kind: "icon", icon: "trash" }),
    },
  ];
  const list = region(
    { signal },
    () => api.get(route, { signal }),
    ({ recipients }) =>
      recipients.length
        ? [table("Recipients", columns, recipients), h("div", { class: "row" }, button("Send a test", test))]
        : empty("Nobody is told yet"),
  );
  const note = "While the site is live, its alerts go to these addresses.";
  return card({ title: "Alerts", note, actions: button("Add an address", add, { icon: "plus" }) }, list);
}
