// The result in a minute: the answer, four figures, the grid's load, and the controllers side by side.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { dateTime, percent } from "../../lib/format.js";
import { card, linkButton, noteList, stat } from "../../ui/parts.js";
import { goesBelowZero, limitKeys, limitLines, peaks } from "../run/sources.js";
import { shortPath } from "../run/words.js";
import { answer } from "./answer.js";
import { followingChart, points, thinningNote, timeAxis } from "./charts.js";
import { connectionsCard } from "./connections.js";
import { figure, figureCard } from "./figures.js";
import { resultPage, toolbar } from "./view.js";

/** @import { View } from "./view.js" */

const MOST_CHARTED = 4;

export default resultPage(async (view) => {
  const { outline } = view;
  const title = outline.islanded ? "Demand that was shed" : "Power from the grid";
  const power = outline.connections.length
    ? outline.connections
        .slice(0, MOST_CHARTED)
        .map((/** @type {string} */ path) =>
          followingChart(view, { title: `${title} at ${shortPath(path)}`, unit: "kW" }, () => gridPower(view, path)),
        )
    : followingChart(view, { title, unit: "kW" }, () => gridPower(view, view.root));
  const result = await api.get(`/results/${view.run.id}`, { signal: view.signal });
  return [
    answer(outline, result, view.run.id, "See the notes below."),
    h("div", { class: "stats" }, headlines(result, outline)),
    outline.connections.length > 0 && connectionsCard(result, outline.subject),
    power,
    toolbar(view.windowChoice()),
    view.region(
      async () => (view.isZoomed ? view.read("kpis", { controller: null }) : result),
      ({ runs }) => sideBySide(view, runs, result.currency),
    ),
    notes(view, result),
  ];
});

/** @param {any} result @param {any} outline */
function headlines({ runs, currency }, { subject, baseline, priced, islanded, has_network: hasNetwork }) {
  const [now, before] = [runs[subject].kpis, runs[baseline].kpis];
  const hasCars = now.ev_energy_kwh || now.ev_unmet_kwh;
  const limits = [
    ["Voltage outside its band", "voltage_violation_h", "h"],
    ["Cable or transformer above its rating", "network_overload_h", "h"],
    ["Energy over a limit", "overload_kwh", "kWh"],
  ];
  const passed = (/** @type {any} */ kpis) => limits.find(([, key]) => kpis[key] > 0);
  const limit = passed(now) ?? passed(before) ?? limits[hasNetwork ? 0 : 2];
  /** @type {(false | string[])[]} */
  const shown = [
    priced && [now.unmet_cost >= 0.005 ? "Cost, with what is missing" : "Cost", "adjusted_cost", "money"],
    islanded ? ["Demand shed", "unserved_kwh", "kWh"] : ["Highest power from the grid", "peak_import_kw", "kW"],
    islanded ? ["Generation turned down", "curtailed_kwh", "kWh"] : limit,
    hasCars ? ["Missing from cars", "ev_unmet_kwh", "kWh"] : ["Demand met on site", "self_sufficiency", "share"],
  ];
  return shown
    .filter((one) => one !== false)
    .map(([label, key, unit]) => {
      const [own, other] = [now, before].map((kpis) => figure(kpis[key], unit, currency));
      const change = unit !== "share" && before[key] > 0.01 && now[key] > 0.01 ? now[key] / before[key] - 1 : 0;
      const lead =
        Math.abs(change) >= 0.005 ? `${percent(Math.abs(change))} ${change < 0 ? "below" : "above"}` : "against";
      return stat(
        label,
        own,
        subject !== baseline && (own === other ? `the same under ${baseline}` : `${lead} ${other} under ${baseline}`),
      );
    });
}

/**
 * Further controllers wait in the legend, since more than two lines hide each other.
 * @param {View} view @param {string} root The site's root, or one of its connections
 */
async function gridPower(view, root) {
  const { outline, controllers } = view;
  const key = outline.islanded ? "unserved_kw" : root === view.root ? "grid_kw" : `${root}.power_kw`;
  const answers = await Promise.all(
    controllers.map((controller) =>
      view.read("series", { controller, series: [key, ...limitKeys(root)], points: points(view) }),
    ),
  );
  const lines = answers.map(({ controller, series }) => ({
    name: controller,
    values: peaks(series[key]),
    ...view.look(controller),
    trace: { visible: [outline.subject, outline.baseline].includes(controller) || "legendonly" },
  }));
  const exports = answers.some(({ series }) => goesBelowZero(series[key]));
  return {
    ...timeAxis(view, answers[0]),
    note: thinningNote(answers[0], "peak"),
    series: [...lines, ...(outline.islanded ? [] : limitLines(answers[0], root, exports))],
    about: { run_id: view.run.id, controller: outline.subject, path: root },
  };
}

/** @param {View} view @param {any} runs @param {string} currency */
function sideBySide(view, runs, currency) {
  const [from, to] = view.range.map((time) => dateTime(`${time}Z`));
  const sides = view.controllers.map((name) => ({
    title: name,
    note: view.outline.roles[name],
    kpis: runs[name].kpis,
  }));
  return figureCard(
    { title: "Controllers side by side", note: view.isZoomed ? `From ${from} to ${to}` : "Over the whole period" },
    sides,
    currency,
  );
}

/** @param {View} view @param {any} result */
function notes(view, { runs, made_up: madeUp }) {
  const names = view.controllers;
  const warnings = [...new Set(names.flatMap((name) => runs[name].warnings))]
    .filter((text) => !madeUp.includes(text))
    .map((text) => {
      const concerned = names.filter((name) => runs[name].warnings.includes(text));
      return concerned.length < names.length ? `Under ${concerned.join(", ")}: ${text}` : text;
    });
  const files = [
    ["Sessions (CSV)", "sessions.csv"],
    ...names.map((name) => [`Every step of ${name} (CSV)`, `${encodeURIComponent(name)}.csv`]),
  ];
  return card(
    { title: "Notes" },
    noteList([...view.outline.remarks, ...warnings, ...madeUp]),
    h(
      "div",
      { class: "row" },
      files.map(([label, file]) =>
        linkButton(label, `/api/v1/results/${view.run.id}/${file}`, {
          kind: "quiet",
          icon: "download",
          download: true,
        }),
      ),
    ),
  );
}
