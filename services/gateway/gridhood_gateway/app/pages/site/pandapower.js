// Importing a network that pandapower has saved.

import { h } from "../../lib/dom.js";
import { checkbox, field, select } from "../../ui/parts.js";
import { importDialog } from "./importing.js";

export function importPandapower() {
  const day = h("input", { type: "date" });
  const zone = select([["", "By the profiles"], "UTC", ...Intl.supportedValuesOf("timeZone")], "");
  const chosen = { profiles: true, fixed_storage: false };
  const option = (/** @type {string} */ label, /** @type {keyof typeof chosen} */ key) =>
    checkbox(label, chosen[key], (checked) => {
      chosen[key] = checked;
    });
  const fields = [
    h("div", { class: "form-grid" }, field("Day", day, "Default: all of the profiles"), field("Time zone", zone)),
    option("Use SimBench's profiles, if the file has them", "profiles"),
    option("Storage keeps the file's power, and is not steered", "fixed_storage"),
  ];
  const words = {
    title: "Import a pandapower network",
    route: "/scenarios/from-pandapower",
    choose: "Choose the network",
    help: "The JSON file that pandapower.to_json wrote, of a radial low-voltage network.",
    multiple: false,
  };
  return importDialog(words, fields, () => ({ ...chosen, day: day.value || null, timezone: zone.value || null }));
}
