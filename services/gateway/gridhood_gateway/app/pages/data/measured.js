// KPIs of measured data: uploaded files, or the readings that a stored site has.

import { ApiError, api } from "../../lib/api.js";
import { fill, h, useStyles } from "../../lib/dom.js";
import { count } from "../../lib/format.js";
import { navigate } from "../../lib/router.js";
import { dropZone } from "../../ui/drop.js";
import { button, card, field, noteList, notice, select } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { explain, loading } from "../../ui/states.js";
import { billCards } from "../kpis/bills.js";
import { dashboard, historyUnit } from "../kpis/dashboard.js";
import { findingsCard } from "../kpis/findings.js";
import { Choices } from "../results/choices.js";
import { toolbar } from "../results/view.js";
import { runStyles } from "../run/frame.js";
import { frame } from "./frame.js";

export { frame };

const ROLES = [
  ["", "Work it out"],
  ["meter", "Meter: import or net power"],
  ["export", "Meter: export"],
  ["generation", "PV output"],
  ["sessions", "Charging sessions"],
];
const isTerms = (/** @type {File} */ file) => /\.ya?ml$/i.test(file.name);
const isPlain = (/** @type {File} */ file) =>
  !isTerms(file) && !/^(MODEL|INDIVIDUAL|LOG)-|\.zip$|^NOTES\.txt$/i.test(file.name);

/** @param {import("../../lib/router.js").Page} page */
export default async function measured(page) {
  const { signal } = page;
  const [{ kpis }, sites] = await Promise.all([
    api.get("/kpis", { signal }),
    api.all("/scenarios", { signal }),
    runStyles(),
    useStyles("kpis.css"),
  ]);
  /** @type {File[]} */
  let files = [];
  /** @type {Map<string, Record<string, string>>} How to read each plain file, by its name */
  const reading = new Map();
  let turn = 0;
  const [plain, outcome] = [h("div", { class: "region" }), h("div", { class: "region" })];
  const here = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const zones = [["", `As in the terms, or ${here}`], "UTC", ...Intl.supportedValuesOf("timeZone")];
  const zone = select(zones, "", assess);
  const power = h("input", {
    type: "number",
    placeholder: "From the sessions",
    min: 0.1,
    step: "any",
    onchange: assess,
  });
  const stored = select([["", "None"], ...sites.map(({ id, name }) => [id, name])], page.query.get("site"), (site) => {
    page.setQuery({ site: site || null });
    take([]);
  });

  function form() {
    const body = new FormData();
    for (const file of files) body.append(isTerms(file) ? "terms" : "files", file);
    /** @type {Record<string, any>} */
    const options = {
      timezone: zone.value || (files.some(isTerms) ? null : here),
      charger_kw: power.valueAsNumber || null,
    };
    for (const [file, { role, ...keys }] of reading) {
      if (role in options) throw new ApiError(422, { detail: "Two files have the same role. Change one." });
      if (role) options[role] = { file, ...Object.fromEntries(Object.entries(keys).filter(([, value]) => value)) };
    }
    body.append("options", JSON.stringify(options));
    return body;
  }

  /** @param {object} query */
  const ask = (query) =>
    files.length
      ? api.post("/kpis/measured", form(), { query, signal })
      : api.get(`/scenarios/${stored.value}/measurements/kpis`, { query, signal });

  /** @param {File} file */
  function plainFields({ name }) {
    /** @type {Record<string, string>} */
    const keys = { role: "" };
    reading.set(name, keys);
    const change = (/** @type {string} */ key, /** @type {string} */ value) => {
      keys[key] = value;
      assess();
    };
    const text = (/** @type {string} */ key) =>
      h("input", { type: "text", onchange: (/** @type {any} */ event) => change(key, event.target.value.trim()) });
    return h(
      "div",
      { class: "form-grid", role: "group", "aria-label": name },
      field(
        name,
        select(ROLES, "", (role) => change("role", role)),
      ),
      field("Column", text("column"), "With a role, if the file leaves a doubt"),
      field("Unit", text("unit"), "Such as kW or Wh"),
    );
  }

  /** @param {File[]} chosen */
  function take(chosen) {
    files = chosen;
    if (files.length) {
      stored.value = "";
      page.setQuery({ site: null });
    }
    page.setQuery({ path: null, from: null, to: null });
    reading.clear();
    const others = files.filter(isPlain);
    const listed =
      others.length > 0 && others.length <= 6 && others.length + files.filter(isTerms).length === files.length;
    fill(
      plain,
      files.length > 0 && h("p", { class: "note" }, `${count(files.length, "file")} chosen.`),
      listed && others.map(plainFields),
    );
    return assess();
  }

  async function assess() {
    const own = ++turn;
    if (!files.length && !stored.value) return fill(outcome);
    fill(outcome, loading("Reading and checking…"));
    try {
      const whole = await ask({});
      if (own === turn) fill(outcome, report(whole));
    } catch (error) {
      if (own !== turn || signal.aborted) return;
      const lines = explain(error).split("\n");
      fill(
        outcome,
        notice(
          "bad",
          h("strong", null, "There are no KPIs"),
          lines.map((line) => h("p", { class: "finding" }, line)),
        ),
      );
    }
  }

  /** @param {any} whole */
  function report(whole) {
    const choices = new Choices(page, whole);
    const group = () => choices.oneOf("path", whole.paths, whole.group);
    let last = { query: "", answer: whole };
    // Choosing another KPI needs no new upload.
    async function load() {
      const query = { ...choices.window, group: group(), by: historyUnit(choices) };
      if (JSON.stringify(query) !== last.query) last = { query: JSON.stringify(query), answer: await ask(query) };
      return last.answer;
    }
    const convert = async () => navigate(`/sites/${(await api.post("/scenarios/from-measured", form())).id}`);
    const failed = whole.checks.filter((/** @type {any} */ check) => !check.passed);
    return [
      files.length > 0 && findingsCard(whole.findings),
      failed.map((/** @type {any} */ check) => notice("warn", `A check failed. ${check.detail}.`)),
      whole.warnings.length > 0 && card({ title: "What was assumed" }, noteList(whole.warnings)),
      toolbar(
        field(
          "Part of the site",
          select(whole.paths, group(), (path) => choices.set({ path })),
        ),
        choices.windowChoice(),
      ),
      choices.region(load, (answer) => dashboard(choices, kpis, answer, "measured")),
      whole.bills.length > 0 && billCards(whole, whole.currency),
      files.length > 0 &&
        card({
          title: "What would smart control have done?",
          note: "Make a site with this demand and these sessions, and run it under each controller.",
          actions: forEditors(button("Turn into a site", convert, { kind: "primary" })),
        }),
    ];
  }

  assess();
  return [
    frame(),
    dropZone(
      "Upload measured data",
      "GreenCharge open data, or a meter's file and a list of sessions. A YAML scenario among them adds its tariffs. Nothing is stored.",
      take,
    ),
    card(
      {},
      h(
        "div",
        { class: "form-grid" },
        field("Time zone", zone),
        field("Chargers' power (kW)", power, "For a list of sessions"),
        field("Or a site's stored readings", stored),
      ),
      plain,
    ),
    outcome,
  ];
}
