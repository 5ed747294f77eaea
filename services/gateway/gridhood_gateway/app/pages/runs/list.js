// Every run, newest first.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { ago, period } from "../../lib/format.js";
import { alarmBadge, runsWithAlarms } from "../../ui/alarms.js";
import { dialog } from "../../ui/dialog.js";
import { badge, button, card, linkButton, meter, pageHeader, statusBadge } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { empty, region } from "../../ui/states.js";
import { pager, table } from "../../ui/table.js";
import { hasEnded } from "../run/controls.js";

const ROWS = 25;
const POLL_MS = 3000;

/** @param {import("../../lib/router.js").Page} page */
export default async function (page) {
  const { signal, query } = page;
  const offset = () => Math.max(Math.trunc(Number(query.get("offset"))) || 0, 0);
  const columns = [
    { title: "Site", cell: title },
    { title: "Period", minor: true, cell: (/** @type {any} */ run) => run.start && period(run.start, run.end) },
    { title: "Controllers", minor: true, cell: (/** @type {any} */ run) => Object.keys(run.controllers).join(", ") },
    {
      title: "Status",
      cell: (/** @type {any} */ run) =>
        h(
          "div",
          { class: "row" },
          alarmBadge(run) || statusBadge(run.status),
          !hasEnded(run) && meter(run.progress, "Progress"),
        ),
    },
    { title: "Started", minor: true, cell: (/** @type {any} */ run) => ago(run.created_at) },
    {
      title: "Delete",
      unseen: true,
      numeric: true,
      cell: (/** @type {any} */ run) =>
        hasEnded(run) &&
        forEditors(button(`Delete the run of ${run.name}`, () => remove(run), { kind: "icon", icon: "trash" })),
    },
  ];
  const list = region(
    { signal, events: { topic: ["runs"] }, everyMs: POLL_MS },
    async () => {
      const asked = { limit: ROWS, offset: offset(), scenario_id: query.get("site") };
      const { items, total } = await api.get("/runs", { query: asked, signal });
      return { items: await runsWithAlarms(items, signal), total };
    },
    ({ items, total }) =>
      total
        ? [table("Runs", columns, items), pager(offset(), ROWS, total, turnTo)]
        : empty(
            "No runs yet",
            "Run a site to see what smart control would do for it.",
            forEditors(linkButton("Choose a site", "/")),
          ),
  );

  /** @param {number} first */
  function turnTo(first) {
    page.setQuery({ offset: first || null });
    list.refresh();
  }

  /** @param {any} run @returns {Promise<boolean>} */
  function remove(run) {
    const action = () => api.delete(`/runs/${run.id}`).then(list.refresh);
    return dialog("Delete this run?", h("p", null, "Its result goes with it. The site stays."), {
      confirm: "Delete",
      danger: true,
      action,
    });
  }

  const actions = [
    linkButton("Compare two runs", "/compare"),
    forEditors(linkButton("New run", "/runs/new", { kind: "primary", icon: "play" })),
  ];
  return [pageHeader("Runs", { actions }), card({}, list)];
}

/** @param {any} run */
function title(run) {
  const link = h(
    "a",
    { href: `/runs/${run.id}${run.status === "done" ? "/results" : ""}` },
    run.name ?? run.scenario_id,
  );
  const version = run.scenario_version > 1 && h("small", null, ` version ${run.scenario_version}`);
  const started = h("small", { class: "phone-only" }, `Started ${ago(run.created_at)}`);
  return [link, version, " ", run.forked_from && badge("Fork", "plain", "fork"), started];
}
