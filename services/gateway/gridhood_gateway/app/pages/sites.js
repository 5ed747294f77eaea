// Every stored site, and importing one from its files.

import { ApiError, api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { ago } from "../lib/format.js";
import { navigate } from "../lib/router.js";
import { ALARM_POLL_MS, alarmBadge, readAlarms, withAlarms } from "../ui/alarms.js";
import { dialog } from "../ui/dialog.js";
import { dropZone } from "../ui/drop.js";
import { button, card, linkButton, notice, pageHeader } from "../ui/parts.js";
import { forEditors } from "../ui/roles.js";
import { empty, region } from "../ui/states.js";
import { table } from "../ui/table.js";
import { deletedSites } from "./site/deleted.js";
import { exportSite, fileNames } from "./site/files.js";
import { exportGreenCharge, importGreenCharge } from "./site/greencharge.js";
import { importPandapower } from "./site/pandapower.js";
import { readText } from "./site/yaml.js";

/** @param {import("../lib/router.js").Page} page */
export default function sites({ signal }) {
  /** @param {any} site */
  function remove({ id, name, version }) {
    const action = async () => {
      await api.delete(`/scenarios/${id}`, { headers: { "if-match": `"${version}"` } });
      refresh();
    };
    const warning =
      "For 30 days it can be brought back with its versions, data files and measurements, but not its plans, " +
      "or its chargers' passwords, tags and links. Its runs and results stay.";
    return dialog(`Delete ${name}?`, warning, { confirm: "Delete", danger: true, action });
  }

  /** @type {import("../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "Site", cell: (site) => [h("a", { href: `/sites/${site.id}` }, site.name), " ", alarmBadge(site)] },
    { title: "Version", minor: true, cell: (site) => site.version },
    { title: "Saved", minor: true, cell: (site) => ago(site.saved_at) },
    {
      title: "Actions",
      unseen: true,
      numeric: true,
      cell: (site) => [
        forEditors(linkButton("Run", `/runs/new?site=${site.id}`, { kind: "quiet", icon: "play" })),
        button(`Export ${site.name}`, () => exportSite(site.id), { kind: "icon", icon: "download" }),
        button(`${site.name} for GreenCharge`, () => exportGreenCharge(site), { kind: "icon", icon: "file" }),
        forEditors(button(`Delete ${site.name}`, () => remove(site), { kind: "icon", icon: "trash" })),
      ],
    },
  ];
  const place = {};
  const list = region(
    { signal, events: { topic: ["scenarios"] }, everyMs: ALARM_POLL_MS },
    async () => withAlarms(await api.all("/scenarios", { signal }), await readAlarms(signal), "scenario_id"),
    (items) =>
      items.length
        ? table("Sites", columns, items, { pageSize: 20, place })
        : empty("No sites yet", "Describe one in a few figures, open an example, or import a file."),
  );

  const deleted = deletedSites(signal, refresh);
  function refresh() {
    list.refresh();
    deleted.refresh();
  }

  const refusal = h("div");
  /** @param {File[]} files */
  async function take(files) {
    fill(refusal);
    try {
      navigate(`/sites/${await importSite(files)}`);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      fill(
        refusal,
        notice(
          "bad",
          h("strong", null, "Nothing was imported"),
          error.message.split("\n").map((line) => h("p", null, line)),
        ),
      );
    }
  }

  return [
    pageHeader("Sites", {
      lead: "A site is a place with its homes, devices, limits and tariffs.",
      actions: forEditors([
        button("Import from pandapower", importPandapower, { icon: "upload" }),
        button("Import from GreenCharge", importGreenCharge, { icon: "upload" }),
        linkButton("New site", "/", { kind: "primary", icon: "plus" }),
      ]),
    }),
    card({}, list),
    forEditors(
      dropZone(
        "Import a site",
        "Choose or drop an exported zip, or its YAML or JSON file with the data files that it names.",
        take,
      ),
    ),
    refusal,
    deleted,
  ];
}

/** A browser gives no folders, so each data file is stored under the name in the document that ends like it. @param {File[]} files */
async function importSite(files) {
  if (files.length === 1 && /\.zip$/i.test(files[0].name)) return (await api.post("/scenarios", files[0])).id;
  const main =
    files.find((file) => /\.ya?ml$/i.test(file.name)) ?? files.find((file) => /\.json$/i.test(file.name)) ?? files[0];
  const { document } = await api.post("/drafts", { text: await readText(main) });
  const names = [...new Set(fileNames(document))];
  const ending = (/** @type {string} */ name) => name.split(/[\\/]/).pop();
  const form = new FormData();
  form.append("scenario", main);
  for (const file of files.filter((one) => one !== main)) {
    const fitting = names.filter((name) => ending(name) === file.name);
    if (fitting.length > 1)
      throw new ApiError(422, {
        detail: `${file.name} could be ${fitting.join(" or ")}. Give those files different names.`,
      });
    form.append("files", file, fitting[0] ?? file.name);
  }
  return (await api.post("/scenarios", form)).id;
}
