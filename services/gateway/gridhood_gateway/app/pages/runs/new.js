// Chooses a run's controllers and speed.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { navigate } from "../../lib/router.js";
import { dialog } from "../../ui/dialog.js";
import { button, card, checkbox, field, linkButton, pageHeader, select, toast } from "../../ui/parts.js";
import { isViewer, viewerNotice } from "../../ui/roles.js";
import { empty } from "../../ui/states.js";
import { runStyles } from "../run/frame.js";
import { chargersLink } from "../run/live.js";
import { SPEEDS } from "../run/words.js";

/** @type {Record<string, string>} */
const PRESETS = {
  uncontrolled: "No control: cars charge at once, and limits are ignored.",
  earliest: "Keeps to the limits, and knows no prices.",
  smart: "Plans for the lowest cost from forecasts, within the limits.",
  bound: "The best that could be done, knowing the future.",
};

/** @param {import("../../lib/router.js").Page} page */
export default async function (page) {
  const { signal, query } = page;
  const [sites] = await Promise.all([api.all("/scenarios", { signal }), runStyles()]);
  const header = pageHeader("New run", {
    lead: "Each controller goes through the same days, so that they can be compared.",
    back: ["Runs", "/runs"],
  });
  if (isViewer()) return [header, viewerNotice("start a run")];
  const id = query.get("site") ?? sites[0]?.id;
  if (!id)
    return [
      header,
      card({}, empty("There is no site to run yet", null, linkButton("Make a site", "/", { kind: "primary" }))),
    ];
  const site = await api.get(`/scenarios/${encodeURIComponent(id)}`, {
    query: { version: query.get("version") },
    signal,
  });
  /** @type {string[]} */
  const own =
    site.document.controllers?.map((/** @type {any} */ one) => one.name ?? one.type ?? one) ?? Object.keys(PRESETS);
  const names = [...new Set([...own, ...Object.keys(PRESETS)])];
  const chosen = new Set(own);
  const choices = names.map((name) => {
    const label = h(
      "span",
      null,
      h("strong", null, name),
      " · ",
      h("span", { class: "muted" }, PRESETS[name] ?? "Defined in this site."),
    );
    return checkbox(label, chosen.has(name), (checked) => (checked ? chosen.add(name) : chosen.delete(name)));
  });
  const sitesChoice = select(
    sites.map((one) => [one.id, one.name]),
    id,
    (other) => navigate(`/runs/new?site=${other}`, { replace: true }),
  );
  const speed = select(SPEEDS, "");
  let paused = false;

  async function start() {
    if (!chosen.size) return toast("Choose at least one controller.", "bad");
    const controllers = names.filter((name) => chosen.has(name));
    const wanted = {
      scenario_id: id,
      scenario_version: site.version,
      controllers,
      speed: Number(speed.value) || null,
      paused,
    };
    navigate(`/runs/${(await api.post("/runs", wanted)).id}`);
  }

  const form = h(
    "form",
    { class: "stack narrow" },
    field("Site", sitesChoice, `Version ${site.version}`),
    h("fieldset", { class: "choices" }, h("legend", null, "Controllers"), choices),
    field("Speed", speed, "Slow it down to watch. The result is the same at any speed."),
    checkbox("Start paused", paused, (checked) => {
      paused = checked;
    }),
    h("div", null, button("Start the run", start, { kind: "primary", icon: "play", type: "submit" })),
  );
  const isConnected = JSON.stringify(site.document).includes('"connect":');
  return [header, card({}, form), isConnected && goLive(id, site.version, names)];
}

/** @param {string} id @param {number} version @param {string[]} names */
function goLive(id, version, names) {
  const able = names.filter((name) => !["uncontrolled", "bound"].includes(name));
  const controller = select([["", "The site's last that can run live"], ...able], "");
  const start = (/** @type {boolean} */ sends) => async () => {
    const wanted = { scenario_id: id, scenario_version: version, controller: controller.value || null };
    const run = await api.post("/runs/live", { ...wanted, send_commands: sends });
    navigate(`/runs/${run.id}`);
  };
  const warning = h("p", null, "Gridhood will set the limits of real devices. It does not replace a fuse.");
  const steer = () =>
    dialog("Steer the real devices?", warning, { confirm: "Go live", danger: true, action: start(true) });
  return card(
    { title: "On the real devices", actions: chargersLink(id) },
    h("p", null, "A shadow run measures the site and shows what it would have done. It sends nothing."),
    h(
      "div",
      { class: "stack narrow" },
      field("Controller in charge", controller),
      h("div", { class: "row" }, button("Start a shadow run", start(false)), button("Go live…", steer)),
    ),
  );
}
