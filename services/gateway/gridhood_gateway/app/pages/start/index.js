// The first page: describe a site in a few figures, open an example, or go back to a run.

import { api } from "../../lib/api.js";
import { h, useStyles } from "../../lib/dom.js";
import { ago, count, period } from "../../lib/format.js";
import { navigate } from "../../lib/router.js";
import { alarmBadge, runsWithAlarms } from "../../ui/alarms.js";
import { deviceTypes, loadDeviceTypes, partColour, partIcon } from "../../ui/device-types.js";
import { button, card, linkButton, meter, statusBadge } from "../../ui/parts.js";
import { forEditors, isViewer, viewerNotice } from "../../ui/roles.js";
import { empty, region } from "../../ui/states.js";
import { shortForm } from "./short-form.js";

const RECENT = 6;
// The everyday sites come before those that repeat a study.
const FIRST_EXAMPLES = ["street", "garage", "flats", "home", "rural-street", "oslo-garage", "island"];
const rank = (/** @type {{id: string}} */ { id }) => FIRST_EXAMPLES.toReversed().indexOf(id);

/** @param {import("../../lib/router.js").Page} page */
export default async function start({ signal }) {
  await Promise.all([useStyles("start.css"), loadDeviceTypes()]);
  const runs = region(
    { signal, events: { topic: ["runs"] }, everyMs: 3000 },
    async () => runsWithAlarms((await api.get("/runs", { signal, query: { limit: RECENT } })).items, signal),
    (items) =>
      items.length
        ? h("ul", { class: "recent" }, items.map(recentRun))
        : empty("No runs yet", "Run your own site or an example, and it shows up here."),
  );
  const examples = region(
    { signal },
    () => api.all("/examples", { signal }),
    (items) => h("div", { class: "columns examples" }, items.toSorted((a, b) => rank(b) - rank(a)).map(example)),
  );
  return [
    h(
      "div",
      { class: "hero" },
      h("h1", null, "Will it fit, and what will it cost?"),
      h(
        "p",
        { class: "lead" },
        "Gridhood plays through your neighbourhood's homes, cars, solar panels and batteries, once with today's habits and once with smart control. You see the bill, the peak on the connection, and whether every car got its charge.",
      ),
      forEditors(
        h("p", null, h("a", { href: "/studies/home" }, "For one home: does a battery pay, and which tariff?")),
      ),
    ),
    h(
      "div",
      { class: "start" },
      isViewer()
        ? card(
            { title: "Sites" },
            viewerNotice("describe or run a site"),
            h("p", null, linkButton("See the sites", "/sites")),
          )
        : shortForm(),
      card({ title: "Recent runs", actions: linkButton("All runs", "/runs", { kind: "quiet" }) }, runs),
    ),
    forEditors(h("section", { class: "stack" }, h("h2", null, "Or begin with a copy of an example"), examples)),
  ];
}

/** @param {any} run */
function recentRun(run) {
  const href = run.status === "done" ? `/runs/${run.id}/results` : `/runs/${run.id}`;
  const facts = [run.start && period(run.start, run.end), run.forked_from && "a fork", `started ${ago(run.created_at)}`]
    .filter(Boolean)
    .join(" · ");
  const state =
    alarmBadge(run) ?? (run.status === "running" ? meter(run.progress, "Running") : statusBadge(run.status));
  return h("li", null, h("div", null, h("a", { href }, run.name ?? run.scenario_id), h("small", null, facts)), state);
}

/** @param {{id: string, name: string, description: string, devices: Record<string, number>}} example */
function example({ id, name, description, devices }) {
  const copy = async () => (await api.post(`/examples/${id}/copy`)).id;
  const open = async () => navigate(`/sites/${await copy()}`);
  const run = async () => navigate(`/runs/${(await api.post("/runs", { scenario_id: await copy() })).id}`);
  const present = deviceTypes(Object.keys(devices).filter((type) => devices[type]));
  const facts = present.map(({ type, counted }) =>
    h("li", { style: { "--kind": partColour(type) } }, partIcon(type), count(devices[type], ...counted)),
  );
  const buttons = [button("Run", run, { icon: "play" }), button("Open", open, { kind: "quiet" })];
  for (const one of buttons) one.ariaLabel = `${one.textContent} ${name}`;
  return h(
    "article",
    { class: "card" },
    h("h3", null, name),
    h("ul", null, facts),
    h("p", { class: "note" }, description),
    h("div", { class: "row" }, buttons),
  );
}
