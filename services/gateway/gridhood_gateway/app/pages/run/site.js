// What a run looks like now under one controller: alerts, the diagram, the power chart, batteries, cars and the log.

import { api } from "../../lib/api.js";
import { fill, h, withCode } from "../../lib/dom.js";
import { count, dateTime } from "../../lib/format.js";
import { chart } from "../../ui/chart.js";
import { card, notice, segmented } from "../../ui/parts.js";
import { diagram } from "./diagram.js";
import { logCard } from "./log.js";
import { powerSoFar } from "./power.js";
import { batteryCard, carCard } from "./stores.js";

const ALERTS_SHOWN = 3;

/** Gives an element with `load()`, which brings it up to date. @param {import("../../lib/router.js").Page} page @param {any} run @param {() => void} onChoice */
export function siteNow(page, run, onChoice) {
  const names = Object.keys(run.controllers);
  let controller = [page.query.get("controller") ?? "", "smart"].find((name) => names.includes(name)) ?? names[0];
  let shown = { path: page.query.get("group"), all: false };
  /** @type {any} */
  let state = null;
  const places = { batteries: {}, cars: {} };
  const [alerts, drawing] = [h("div"), h("div")];
  const [batteries, cars] = [h("div", { class: "region" }), h("div", { class: "region" })];
  const [moment, madeUp] = [h("span"), h("p", { class: "note" })];
  const power = chart({ title: "Power and plan", unit: "kW", height: 340, timezone: run.timezone }, page.signal);
  const log = logCard(page, () => controller);
  const choice = segmented(
    "Controller",
    names.map((name) => [name, name]),
    controller,
    (name) => {
      controller = name;
      page.setQuery({ controller });
      log.turnTo(0);
      onChoice();
    },
  );

  function draw(chosen = shown) {
    shown = chosen;
    page.setQuery({ group: shown.path });
    fill(drawing, diagram(state.groups, shown, draw));
  }

  async function load() {
    const latest = await api.get(`/runs/${run.id}/state`, { query: { controller }, signal: page.signal });
    log.refresh();
    if (latest.time === state?.time && latest.controller === state?.controller) return;
    power.update(await powerSoFar(run, latest, page.signal));
    state = latest;
    fill(alerts, warning(state.alerts));
    alerts.hidden = !state.alerts.length;
    const hasBegun = Date.parse(state.time) > Date.parse(run.start);
    fill(
      moment,
      `Under ${controller}, ${hasBegun ? `in the step up to ${dateTime(state.time)}` : "before the first step"}`,
    );
    fill(madeUp, withCode(state.made_up.join(" ")));
    draw();
    const hasChargers = "charger" in state.groups[0].kinds_kw;
    fill(batteries, state.batteries.length > 0 && batteryCard(state.batteries, places.batteries));
    // Every session ends with the run, which would leave "no car" beside the last step's charging.
    const isOver = Date.parse(state.time) >= Date.parse(run.end);
    fill(cars, hasChargers && !isOver && carCard(state.cars, places.cars));
  }

  const site = card({ title: "The site now", note: moment, actions: names.length > 1 && choice }, drawing);
  const top = h("div", { class: "columns" }, site, h("div", { class: "stack" }, power, batteries));
  return Object.assign(h("div", { class: "stack" }, alerts, top, cars, log, madeUp), { load });
}

/** @param {any[]} alerts */
function warning(alerts) {
  if (!alerts.length) return null;
  const title =
    alerts[0].kind === "shortfall"
      ? "Not enough supply"
      : alerts.length > 1
        ? `${alerts.length} limits are passed`
        : "A limit is passed";
  const more = alerts.length - ALERTS_SHOWN;
  const lines = alerts.slice(0, ALERTS_SHOWN).map(({ message }) => h("div", null, message));
  return notice(
    "bad",
    h("strong", null, title),
    lines,
    more > 0 && `${count(more, "more group")} ${more > 1 ? "are over theirs" : "is over its limit"}.`,
  );
}
