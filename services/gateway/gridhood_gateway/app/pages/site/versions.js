// Every saved version of a site, with the runs that used it.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { ago, dateTime } from "../../lib/format.js";
import { badge, button, card, linkButton } from "../../ui/parts.js";
import { region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { exportSite } from "./files.js";

const MOST_RUNS = 3;

/** @param {import("./index.js").Editor} editor @param {AbortSignal} signal */
export function versionsView({ draft }, signal) {
  const zone =
    Intl.supportedValuesOf("timeZone").find((known) => known === draft.get(["location", "timezone"])) ?? "UTC";
  const load = () =>
    Promise.all([
      api.all(`/scenarios/${draft.id}/versions`, { signal }),
      api.all("/runs", { signal, query: { scenario_id: draft.id } }),
    ]);

  /** @param {any[][]} data */
  function render([versions, runs]) {
    /** @param {number} version */
    function runLinks(version) {
      const own = runs.filter((run) => run.scenario_version === version);
      const links = own
        .slice(0, MOST_RUNS)
        .map((run) => h("a", { href: `/runs/${run.id}` }, `Started ${ago(run.created_at)}`));
      return h(
        "div",
        { class: "row" },
        links,
        own.length > MOST_RUNS && `and ${own.length - MOST_RUNS} more`,
        !own.length && "–",
      );
    }
    /** @type {import("../../ui/table.js").Column<any>[]} */
    const columns = [
      { title: "Version", cell: (row) => [`${row.version} `, row === versions[0] && badge("Newest", "good")] },
      { title: `Saved (${zone})`, cell: (row) => dateTime(row.saved_at, zone) },
      { title: "Name", minor: true, cell: (row) => row.name },
      { title: "Runs", cell: (row) => runLinks(row.version) },
      {
        title: "Actions",
        unseen: true,
        numeric: true,
        cell: ({ version }) => [
          linkButton(`Open ${version}`, `/sites/${draft.id}?version=${version}`, { kind: "quiet" }),
          button(`Export version ${version}`, () => exportSite(draft.id, version), { kind: "icon", icon: "download" }),
        ],
      },
    ];
    return table("Versions", columns, versions);
  }

  const events = { topic: ["scenarios", "runs"], scenario_id: draft.id };
  return card(
    {
      title: "Versions",
      note: "To go back to one, open it and save: its data files come back too. A run keeps the version that it used.",
    },
    region({ signal, events }, load, render),
  );
}
