// What every view of a result starts from: the run, its outline, and the choices that the address holds.

import { api } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { dateTime } from "../../lib/format.js";
import { loadPlotly } from "../../lib/plotly.js";
import { loadDeviceTypes } from "../../ui/device-types.js";
import { card, field, linkButton, notice, segmented, select } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { empty } from "../../ui/states.js";
import { hasResult, runHeader, runStyles, runTabs } from "../run/frame.js";
import { shortPath } from "../run/words.js";
import { Choices } from "./choices.js";
import { answerPicks } from "./picks.js";

/** @import { Child } from "../../lib/dom.js" @import { Page } from "../../lib/router.js" */

export class View extends Choices {
  /** @param {Page} page @param {any} run @param {any} outline */
  constructor(page, run, outline) {
    super(page, run);
    this.run = run;
    this.outline = outline;
    this.controllers = Object.keys(run.controllers);
    /** @type {any[]} */
    this.parts = outline.parts;
    /** @type {string} */
    this.root = this.parts[0].path;
  }

  get controller() {
    return this.oneOf("controller", this.controllers, this.outline.subject);
  }

  /** A route below the result, for the chosen controller and window. @param {string} route @param {object} [query] */
  read(route, query) {
    const chosen = { controller: this.controller, ...this.window, ...query };
    return api.get(`/results/${this.run.id}/${route}`, { query: chosen, signal: this.signal });
  }

  /** Each controller keeps one look in every chart. @param {string} name */
  look(name) {
    if (name === this.outline.subject) return { color: "accent", dash: "solid" };
    if (name === this.outline.baseline) return { color: "series-2", dash: "solid", width: 1 };
    const place = this.controllers
      .filter((one) => ![this.outline.subject, this.outline.baseline].includes(one))
      .indexOf(name);
    return { color: `series-${[1, 4, 7, 6, 8][place % 5]}`, dash: ["dot", "dashdot", "longdash"][place % 3] };
  }

  controllerChoice() {
    const choose = (/** @type {string} */ controller) => this.set({ controller });
    if (this.controllers.length > 5) return field("Controller", select(this.controllers, this.controller, choose));
    return (
      this.controllers.length > 1 &&
      segmented(
        "Controller",
        this.controllers.map((name) => [name, name]),
        this.controller,
        choose,
      )
    );
  }

  /** The part that `path` in the address names, if it is one of these. @param {any[]} parts */
  partAmong(parts) {
    return parts.find(({ path }) => path === this.get("path")) ?? parts[0];
  }

  /** @param {any[]} parts */
  partChoice(parts, label = "Part of the site") {
    const options = parts
      .toSorted((a, b) => a.path.localeCompare(b.path, "en", { numeric: true }))
      .map(({ path }) => [path, path === this.root ? "The whole site" : shortPath(path)]);
    const control = select(options, this.partAmong(parts).path, (path) => this.set({ path, hide: null }));
    this.onChange(() => {
      control.value = this.partAmong(parts).path;
    });
    return field(label, control);
  }
}

/** Makes a page of one view. @param {(view: View) => Child | Promise<Child>} content */
export const resultPage = (content) => async (/** @type {Page} */ page) => {
  const { signal, params } = page;
  const [run] = await Promise.all([api.get(`/runs/${params.id}`, { signal }), runStyles(), loadDeviceTypes()]);
  // Plotly takes longer than the data, so the two load side by side. A chart reports a failure.
  if (hasResult(run)) loadPlotly().catch(() => {});
  const isDone = run.status === "done";
  const outline =
    hasResult(run) &&
    (await api.get(`/results/${run.id}/outline`, { signal }).catch((error) => {
      if (isDone || error.status !== 404) throw error;
    }));
  if (!outline) {
    const watch = linkButton("Go to the run", `/runs/${run.id}`, { kind: "primary" });
    const when =
      run.mode !== "simulation" && run.status === "running"
        ? "It is there shortly after the run's first whole step."
        : `It is there once a run is done, and this one is ${run.status}.`;
    return [runHeader(run), card({}, empty("There is no result", when, watch))];
  }
  const view = new View(page, { ...run, end: outline.end }, outline);
  answerPicks(signal);
  const links = h("div", null, runTabs(run, page.query));
  view.onChange(() => fill(links, runTabs(run, page.query)));
  const compare = new URLSearchParams({ a: run.forked_from?.run_id ?? run.id, ...(run.forked_from && { b: run.id }) });
  const actions = [
    isDone && linkButton(run.forked_from ? "Compare with the original" : "Compare", `/compare?${compare}`),
    isDone && forEditors(linkButton("Fork", `/runs/${run.id}/fork`, { icon: "fork" })),
    linkButton("Report", `/api/v1/results/${run.id}/report.html`, { icon: "download", download: true }),
  ];
  const soFar = !isDone && notice("info", `This is the live run's result so far, up to ${dateTime(outline.end)}.`);
  return [runHeader(view.run, actions), links, soFar, await content(view)];
};

export const toolbar = (/** @type {Child[]} */ ...tools) => h("div", { class: "toolbar" }, tools);
