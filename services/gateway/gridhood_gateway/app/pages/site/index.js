// The site editor. One draft is shared by all of its views.

import { sentence } from "../../form/faults.js";
import { api } from "../../lib/api.js";
import { fill, h, useStyles } from "../../lib/dom.js";
import { listen } from "../../lib/events.js";
import { count } from "../../lib/format.js";
import { localAddress, navigate } from "../../lib/router.js";
import { learnDeviceTypes } from "../../ui/device-types.js";
import { badge, button, noteList, notice, pageHeader, tabs } from "../../ui/parts.js";
import { forEditors, isViewer, viewerNotice } from "../../ui/roles.js";
import { empty } from "../../ui/states.js";
import { buildView } from "./build.js";
import { Draft } from "./draft.js";
import { filesView, keepSpareFiles, listFiles } from "./files.js";
import { placesView } from "./places.js";
import { save } from "./saving.js";
import { versionsView } from "./versions.js";
import { yamlView } from "./yaml.js";

/** @import { Fault } from "../../lib/api.js" */
/** @import { Page } from "../../lib/router.js" */
/** @typedef {{draft: Draft, root: import("../../form/schema.js").Schema, page: Page, files: {name: string, size: number}[], openedFiles: string[]}} Editor */
/** @typedef {HTMLElement & {showFault?: (fault: Fault) => void}} View */

/** @type {Record<string, [string, (editor: Editor, signal: AbortSignal) => View]>} */
const VIEWS = {
  build: ["Build", buildView],
  map: ["Map", placesView],
  files: ["Data files", filesView],
  yaml: ["YAML", yamlView],
  versions: ["Versions", versionsView],
};
const MOST_FAULTS = 4;

/** @param {Page} page */
export default async function siteEditor(page) {
  const { signal, params, query } = page;
  const route = `/scenarios/${params.id}`;
  const [newest, root] = await Promise.all([
    api.get(route, { signal }),
    api.get("/schemas/scenario", { signal }),
    useStyles("site.css"),
  ]);
  learnDeviceTypes(root);
  const asked = { signal, query: { version: query.get("version") ?? newest.version } };
  const [opened, text] = await Promise.all([
    query.has("version") ? api.get(route, asked) : newest,
    api.get(`${route}/text`, asked),
  ]);
  const draft = new Draft(params.id, text, opened.document, newest.version, signal);
  let isEarlier = opened.version < newest.version;
  draft.filesFrom = isEarlier ? opened.version : null;
  const openedFiles = opened.files.map((/** @type {{name: string}} */ file) => file.name);
  const editor = { draft, root, page, files: await listFiles(draft), openedFiles };
  // Without them, the user is asked for the files if it comes to that.
  if (!isViewer()) keepSpareFiles(draft, opened).catch(() => {});
  const then = localAddress(query.get("then"));
  let latestVersion = newest.version;
  let viewName = Object.keys(VIEWS).find((name) => name === query.get("view")) ?? "build";
  let closing = new AbortController();
  /** @type {View} */
  let view;
  const [header, notices, menu, body, problems] = [
    h("div"),
    h("div", { class: "stack" }),
    h("div"),
    h("div"),
    h("div", { class: "problems" }),
  ];

  async function store() {
    if (!(await save(draft))) return false;
    isEarlier = false;
    latestVersion = draft.version;
    editor.files = await listFiles(draft);
    page.setQuery({ version: null });
    drawFrame();
    return true;
  }

  async function goOn() {
    await draft.settle();
    if ((draft.isChanged || draft.isDeleted) && !(await store())) return;
    const next = new URL(then ?? `/runs/new?site=${draft.id}`, location.href);
    next.searchParams.set("version", isEarlier ? opened.version : draft.version);
    navigate(next.pathname + next.search);
  }

  async function undo() {
    draft.undo();
    await show(viewName);
  }

  const undoButton = button("Undo", undo, { icon: "undo" });
  const saveButton = button("Save", store);
  const goButton = button(then ? "Save and continue" : "Run", goOn, { kind: "primary", icon: "play" });
  const title = pageHeader("", {
    back: ["Sites", "/sites"],
    lead: header,
    actions: forEditors([undoButton, saveButton, goButton]),
  });

  function drawFrame() {
    title.querySelector("h1")?.replaceChildren(String(draft.document.name ?? "Unnamed site"));
    const isUnsaved = draft.isChanged || draft.isDeleted;
    const state = isUnsaved ? badge("Unsaved changes", "warn", "edit") : badge("Saved", "good");
    fill(header, `Version ${isEarlier ? opened.version : draft.version} `, state);
    undoButton.disabled = !draft.past.length;
    saveButton.disabled = !isUnsaved && !isEarlier;
    const toNewest = h("a", { href: `/sites/${draft.id}` }, "Open the newest");
    const isOvertaken = latestVersion > draft.version && saveButton.ariaBusy !== "true" && goButton.ariaBusy !== "true";
    fill(
      notices,
      isViewer() && viewerNotice("change this site"),
      draft.isDeleted && notice("warn", "Someone has deleted this site.", forEditors(" Save stores it again.")),
      isOvertaken &&
        notice("warn", `Someone else has saved version ${latestVersion} since you opened this site. `, toNewest),
      isEarlier &&
        notice(
          "info",
          `This is an earlier version. Saving makes it the newest, with the data files that it had. `,
          toNewest,
        ),
    );
    notices.hidden = !notices.firstChild;
  }

  function drawProblems() {
    const { faults, warnings } = draft;
    const item = (/** @type {Fault} */ fault) => {
      const place = viewName === "yaml" && fault.line ? `Line ${fault.line}` : (fault.key ?? fault.file);
      return h(
        "li",
        null,
        place && [h("button", { type: "button", class: "link", onclick: () => goTo(fault) }, place), ": "],
        sentence(fault),
      );
    };
    const advice = h("details", null, h("summary", null, count(warnings.length, "remark")), noteList(warnings));
    const list = [
      h("strong", null, `${count(faults.length, "problem")} to correct`),
      h("ul", null, faults.slice(0, MOST_FAULTS).map(item)),
    ];
    fill(problems, faults.length ? notice("bad", list) : warnings.length > 0 && notice("warn", advice));
    problems.classList.toggle("pinned", faults.length > 0);
  }

  /** @param {Fault} fault */
  async function goTo(fault) {
    if (!view.showFault || !draft.isReadable) await show(draft.isReadable ? "build" : "yaml");
    view.showFault?.(fault);
  }

  /** @param {string} name */
  async function show(name) {
    // Without the server, the forms can go on from the document, and the text from itself, but neither from the other.
    const isBehind = () => draft.ahead === (name === "yaml" ? "document" : "text");
    if (isBehind()) await draft.settle().catch(() => {});
    closing.abort();
    closing = new AbortController();
    viewName = name;
    page.setQuery({ view: name === "build" ? null : name });
    const toText = button("Go to the YAML", () => show("yaml"));
    if (isBehind())
      view = empty(
        "Your last changes are not checked yet",
        "That needs the server.",
        button("Try again", () => show(name)),
      );
    else if (!draft.isReadable && name !== "yaml")
      view = empty("The YAML cannot be read", "Correct it, or undo your change.", toText);
    else view = VIEWS[name][1](editor, AbortSignal.any([signal, closing.signal]));
    fill(
      menu,
      tabs(
        "Views of the site",
        Object.entries(VIEWS).map(([key, [label]]) => [label, `?view=${key}`]),
        `?view=${name}`,
      ),
    );
    fill(body, view);
    drawProblems();
  }

  menu.addEventListener("click", (event) => {
    const link = event.target instanceof HTMLAnchorElement && event.target;
    if (!link || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    show(new URL(link.href).searchParams.get("view") ?? "build");
  });
  draft.addEventListener("change", drawFrame);
  draft.addEventListener("checked", drawFrame);
  draft.addEventListener("checked", drawProblems);
  listen({ topic: ["scenarios"], scenario_id: draft.id }, signal, ({ data }) => {
    latestVersion = data.deleted_at ? 0 : Math.max(latestVersion, data.version);
    if (data.deleted_at) draft.noteDeleted();
    else if (data.version === draft.version) draft.isDeleted = false;
    drawFrame();
  });
  page.hasUnsaved = () => draft.isChanged;
  draft.checkSoon();
  drawFrame();
  await show(viewName);
  return [title, notices, menu, body, problems];
}
