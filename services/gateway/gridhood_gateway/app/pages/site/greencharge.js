// Importing and exporting GreenCharge scenarios.

import { api, apiUrl } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { dialog } from "../../ui/dialog.js";
import { field, linkButton, noteList, notice, select } from "../../ui/parts.js";
import { explain, loading } from "../../ui/states.js";
import { exchangeStyles, importDialog } from "./importing.js";

export function importGreenCharge() {
  const day = h("input", { type: "date" });
  const zone = select(["UTC", ...Intl.supportedValuesOf("timeZone")], "UTC");
  const unit = select([["", "From the sizes"], "Wh", "kWh"], "");
  const fields = h(
    "div",
    { class: "form-grid" },
    field("Day", day, "Default: the first profile's"),
    field("Time zone", zone),
    field("Unit", unit),
  );
  const words = {
    title: "Import a GreenCharge scenario",
    route: "/scenarios/from-greencharge",
    choose: "Choose the scenario",
    help: "A zip of its folder, or neighborhood.xml, loads.xml and the profiles.",
  };
  return importDialog(words, fields, (files) => {
    const name = files.length === 1 ? files[0].name.replace(/\.zip$/i, "") : null;
    return { name, day: day.value || null, timezone: zone.value, unit: unit.value || null };
  });
}

/** @param {{id: string, name: string}} site */
export async function exportGreenCharge({ id, name }) {
  await exchangeStyles();
  const day = h("input", { type: "date", onchange: show });
  const outcome = h("div", { class: "region" });

  async function show() {
    const query = { day: day.value || null };
    fill(outcome, loading());
    const shown = await api.get(`/scenarios/${id}/greencharge`, { query }).then(
      ({ warnings }) => {
        const url = apiUrl(`/scenarios/${id}/greencharge.zip`, query);
        return [
          noteList(warnings),
          h("div", null, linkButton("Download", url, { kind: "primary", icon: "download", download: true })),
        ];
      },
      (error) => notice("bad", explain(error)),
    );
    if (query.day === (day.value || null)) fill(outcome, shown);
  }

  show();
  const choice = h("div", { class: "form-grid" }, field("Day", day, "The format holds one. Default: the first"));
  dialog(`${name} as a GreenCharge scenario`, h("div", { class: "region" }, choice, outcome), { wide: true });
}
