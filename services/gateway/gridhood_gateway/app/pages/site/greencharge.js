// Importing and exporting GreenCharge scenarios.

import { api, apiUrl } from "../../lib/api.js";
import { fill, h, useStyles } from "../../lib/dom.js";
import { navigate } from "../../lib/router.js";
import { dialog } from "../../ui/dialog.js";
import { dropZone } from "../../ui/drop.js";
import { field, linkButton, noteList, notice, select } from "../../ui/parts.js";
import { explain, loading } from "../../ui/states.js";
import { runStyles } from "../run/frame.js";

const styles = () => Promise.all([runStyles(), useStyles("kpis.css")]);

export async function importGreenCharge() {
  await styles();
  const day = h("input", { type: "date" });
  const zone = select(["UTC", ...Intl.supportedValuesOf("timeZone")], "UTC");
  const unit = select([["", "From the sizes"], "Wh", "kWh"], "");
  const refusal = h("div");
  const content = h(
    "div",
    { class: "region" },
    h(
      "div",
      { class: "form-grid" },
      field("Day", day, "Default: the first profile's"),
      field("Time zone", zone),
      field("Unit", unit),
    ),
    dropZone("Choose the scenario", "A zip of its folder, or neighborhood.xml, loads.xml and the profiles.", take),
    refusal,
  );

  /** @param {File[]} files */
  async function take(files) {
    const form = new FormData();
    for (const file of files) form.append("files", file);
    const name = files.length === 1 ? files[0].name.replace(/\.zip$/i, "") : null;
    form.append(
      "options",
      JSON.stringify({ name, day: day.value || null, timezone: zone.value, unit: unit.value || null }),
    );
    try {
      const { id, warnings } = await api.post("/scenarios/from-greencharge", form);
      const open = h("button", { type: "button", class: "button is-primary" }, "Open the site");
      open.addEventListener("click", () => {
        content.closest("dialog")?.close();
        navigate(`/sites/${id}`);
      });
      fill(
        content,
        notice("good", "The site is stored. These notes stay at the top of its YAML."),
        noteList(warnings),
        h("div", null, open),
      );
      open.focus({ preventScroll: true });
    } catch (error) {
      fill(
        refusal,
        notice("bad", h("strong", null, "Nothing was imported"), h("p", { class: "finding" }, explain(error))),
      );
    }
  }

  dialog("Import a GreenCharge scenario", content, { wide: true });
}

/** @param {{id: string, name: string}} site */
export async function exportGreenCharge({ id, name }) {
  await styles();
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
