// Who pays what under one controller, for the whole period.

import { api, apiUrl } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { card, linkButton, madeUpNotice } from "../../ui/parts.js";
import { empty } from "../../ui/states.js";
import { billCards } from "../kpis/bills.js";
import { resultPage, toolbar } from "./view.js";

export default resultPage(async (view) => {
  const base = `/results/${view.run.id}`;
  const { currency, runs, made_up: madeUp } = await api.get(`${base}/bills`, { signal: view.signal });
  if (!runs[view.controller].bills.length && !runs[view.controller].members.length) {
    const edit = linkButton("Open the site", `/sites/${view.run.scenario_id}`);
    return card({}, empty("There are no bills", "A group gets one when it has a tariff.", edit));
  }
  const file = (/** @type {string} */ label, /** @type {string} */ name, query = {}) =>
    linkButton(label, apiUrl(`${base}/${name}`, query), { icon: "download", download: true });
  return view.region(
    async () => view.controller,
    (controller) => [
      toolbar(
        view.controllerChoice(),
        h(
          "div",
          { class: "row" },
          file("Statements", "statements.html", { controller }),
          file("CSV", "bills.csv"),
          file("Workbook", "bills.xlsx"),
        ),
      ),
      madeUpNotice(madeUp),
      billCards(runs[controller], currency, (member) => apiUrl(`${base}/statements.html`, { controller, member })),
    ],
  );
});
