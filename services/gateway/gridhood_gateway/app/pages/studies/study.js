// One study: its progress, and then its answer.

import { api, apiUrl } from "../../lib/api.js";
import { h, useStyles, withCode } from "../../lib/dom.js";
import { chart } from "../../ui/chart.js";
import {
  button,
  card,
  linkButton,
  madeUpNotice,
  meter,
  noteList,
  notice,
  pageHeader,
  statusBadge,
} from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { isOpen, KINDS, share } from "./kinds.js";

const POLL_MS = 1000;
const PHRASE_CHARS = 24;

/** @param {import("../../lib/router.js").Page} page */
export default async function (page) {
  const { signal } = page;
  const address = `/studies/${encodeURIComponent(page.params.id)}`;
  const [study] = await Promise.all([api.get(address, { signal }), useStyles("studies.css")]);
  const file = (/** @type {string} */ name) =>
    linkButton(name === "report.html" ? "Report" : name, apiUrl(`${address}/files/${name}`), {
      icon: "download",
      download: true,
    });
  const again = `/studies/new?${new URLSearchParams({ site: study.scenario_id, kind: study.kind, like: study.id })}`;
  const header = pageHeader(`${KINDS[study.kind].name}: ${study.name}`, {
    lead: `Version ${study.scenario_version} of the site`,
    back: ["Studies", "/studies"],
    actions: isOpen(study)
      ? forEditors(button("Stop", () => api.post(`${address}/stop`), { icon: "stop" }))
      : [study.files.map(file), forEditors(linkButton("Ask again", again))],
  });
  if (isOpen(study)) {
    const show = (/** @type {any} */ now) => (isOpen(now) ? progress(now) : (page.reload() ?? null));
    return [
      header,
      card(
        {},
        region({ signal, everyMs: POLL_MS }, () => api.get(address, { signal }), show),
      ),
    ];
  }
  if (study.status !== "done")
    return [
      header,
      notice(
        study.error ? "bad" : "info",
        withCode(study.error ?? "The study was stopped. Asking again reuses its finished runs."),
      ),
    ];

  const view = await api.get(`${address}/view`, { signal });
  const answer = card(
    {},
    h(
      "div",
      { class: "stack" },
      h("p", { class: "study-answer" }, view.answer),
      view.alerts.map((/** @type {string} */ line) => notice("warn", withCode(line))),
      noteList(view.remarks),
      madeUpNotice(view.made_up),
    ),
  );
  return [
    header,
    answer,
    view.sections.map((/** @type {any} */ one) => section(one, signal)),
    card({ title: "What was assumed" }, noteList(view.assumptions)),
    view.warnings.length > 0 && card({ title: "Warnings" }, noteList(view.warnings)),
  ];
}

/** @param {any} study */
function progress(study) {
  const seconds = Math.round(study.seconds_left);
  const left = seconds > 0 ? `, about ${seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`} left` : "";
  return h(
    "div",
    { class: "stack" },
    h("div", { class: "row" }, statusBadge(study.status), meter(share(study), "Progress")),
    h("p", null, `${study.stage}: ${study.runs_done} of about ${study.runs_expected} runs${left}.`),
    h("p", { class: "muted" }, "The study goes on if you leave this page."),
  );
}

/** @param {any} one @param {AbortSignal} signal */
function section({ title, note, header, rows, words, best, plots }, signal) {
  const columns = header.map((/** @type {string} */ name, /** @type {number} */ at) => ({
    // A key such as grid/store.capacity_kwh may break, so that a phone has room for the figures.
    title: name.split(/(?<=[/._])/).flatMap((part) => [part, h("wbr")]),
    numeric: !words.includes(at),
    cell: (/** @type {string[]} */ row) =>
      h(row === rows[best] ? "strong" : "span", { class: row[at].length > PHRASE_CHARS && "phrase" }, row[at]),
  }));
  const charts = plots.map((/** @type {any} */ plot) => {
    const series = plot.curves.map((/** @type {any} */ curve) => ({
      name: curve.name,
      values: curve.values,
      kind: plot.kind,
      trace: {
        ...(plot.kind === "line" && { mode: "lines+markers" }),
        ...(curve.margins?.some(Boolean) && { error_y: { array: curve.margins, thickness: 1, color: "#8793a0" } }),
      },
    }));
    const x = { name: plot.x_name, values: plot.x };
    const layout = () => ({ xaxis: { type: "category" } });
    return chart({ title: plot.title, note: rows.length ? "" : note, unit: plot.unit, x, series, layout }, signal);
  });
  return [rows.length > 0 && card({ title, note }, table(title, columns, rows, { pageSize: 25 })), charts];
}
