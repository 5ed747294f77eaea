// The editor's main view: choose a setting, group or device on the left, and fill in its form on the right.

import { isWithin, markFaults } from "../../form/faults.js";
import { mappingFields, valueField } from "../../form/form.js";
import { forms, isMapping, keyName, pick, words } from "../../form/schema.js";
import { fill, h } from "../../lib/dom.js";
import { deviceForms, deviceType } from "../../ui/device-types.js";
import { button, card } from "../../ui/parts.js";
import { forEditors, lockedForViewers } from "../../ui/roles.js";
import { askWhatToAdd, partActions } from "./actions.js";
import { partAtFault, sectionEntry, tree } from "./outline.js";
import { allParts, titleOf } from "./parts.js";
import { filePicker } from "./picker.js";

/** @import { Schema } from "../../form/schema.js" */
/** @import { Part } from "./parts.js" */

const GENERAL = "general";
const IN_GENERAL = ["name", "currency", "location", "period", "labels"];
const GROUP_KEYS = ["import_limit_kw", "export_limit_kw", "tariff", "islanded"];

/** @param {import("./index.js").Editor} editor @param {AbortSignal} signal */
export function buildView(editor, signal) {
  const { draft, root, page } = editor;
  const isBlock = (/** @type {Schema} */ schema) =>
    forms(root, schema).some((form) => ["object", "array"].includes(form.type));
  const sections = Object.keys(root.properties).filter(
    (key) => key !== "grid" && !IN_GENERAL.includes(key) && isBlock(root.properties[key]),
  );
  const sectionOf = (/** @type {string | undefined} */ key) =>
    isWithin(key, "grid") ? null : (sections.find((section) => isWithin(key, section)) ?? GENERAL);

  let parts = allParts(draft.document);
  let section = [GENERAL, ...sections].find((name) => name === page.query.get("section"));
  let selected = keyName(parts.find((part) => part.address === page.query.get("at"))?.path ?? ["grid"]);
  const current = () => parts.find((part) => keyName(part.path) === selected) ?? parts[0];

  const settings = h("div", { class: "sections" });
  const outline = tree((part) => choose(undefined, part));
  const pane = h("div", { class: "pane", tabindex: -1 });

  /** @type {import("../../form/form.js").Editing} */
  const editing = {
    root,
    get: (path) => draft.get(path),
    set: (path, value) => {
      draft.set(path, value);
      if (path.at(-1) === "model") drawPane();
    },
    redraw: drawPane,
    memory: new Map(),
    names: (key) => (key === "tariff" || key === "model" ? Object.keys(draft.get([`${key}s`]) ?? {}) : undefined),
    filePicker: (path, form) => filePicker(editor, path, form, drawPane),
  };

  /** @param {string | undefined} name @param {Part} [part] */
  function choose(name, part) {
    section = name;
    if (part) selected = keyName(part.path);
    editing.memory.clear();
    drawOutline();
    drawPane();
    if (pane.getBoundingClientRect().top > innerHeight * 0.6) pane.scrollIntoView({ block: "start" });
  }

  /** @param {any} value */
  function reveal(value) {
    choose(
      undefined,
      parts.find((part) => part.value === value),
    );
    pane.focus({ preventScroll: true });
  }

  function drawOutline() {
    parts = allParts(draft.document);
    page.setQuery({ section, at: section || !current().parent ? null : current().address });
    const faulty = draft.faults.map((fault) => fault.key && sectionOf(fault.key));
    const entry = (/** @type {string} */ name) =>
      sectionEntry(words(name).label, name === section, faulty.includes(name), () => choose(name));
    fill(settings, [GENERAL, ...sections].map(entry));
    outline.show(parts, section ? undefined : current(), draft.faults);
    if (!section) pane.querySelector("h2")?.replaceChildren(current().id);
  }

  function drawPane() {
    fill(pane, lockedForViewers(section ? sectionCard(section) : partCard(current())));
    markFaults(pane, draft.faults);
  }

  /** @param {string} name */
  function sectionCard(name) {
    const general = { first: IN_GENERAL.slice(0, -1), without: ["grid", ...sections] };
    const content =
      name === GENERAL
        ? mappingFields(editing, root, [], general)
        : valueField(editing, sectionSchema(root, name), [name], { bare: true });
    return card({ title: words(name).label }, content);
  }

  /** @param {Part} part */
  function partCard(part) {
    const choices = part.isGroup
      ? forms(root, part.parent ? root.$defs.GroupSpec : root.properties.grid)
      : deviceForms(root);
    const isPlugIn =
      !part.isGroup && part.settings.type && !choices.some((one) => one.properties.type.const === part.kind);
    const form = isPlugIn ? plugInForm(root, part.kind) : choices[pick(choices, part.settings)];
    const starter = deviceType(part.kind).starters[0]?.[1] ?? {};
    const isMeasured = part.settings.power_kw !== undefined;
    const first = ["id", "count", ...(part.isGroup ? GROUP_KEYS : isMeasured ? [] : Object.keys(starter)), "power_kw"];
    const note = [titleOf(part), part.parent && ` in ${part.parent.address}`];
    return card(
      { title: part.id, note, actions: part.parent && partActions(draft, current, reveal) },
      mappingFields(editing, form, part.path, { first, without: ["devices", "groups"] }),
    );
  }

  function add() {
    if (!isMapping(draft.document.grid)) draft.set(["grid"], {});
    const part = current();
    return askWhatToAdd(draft, part.isGroup ? part : (part.parent ?? part), reveal);
  }

  /** @param {import("../../lib/api.js").Fault} fault */
  function showFault(fault) {
    choose(sectionOf(fault.key) ?? undefined, partAtFault(parts, fault));
    const control = pane.querySelector("[aria-invalid]");
    (control instanceof HTMLElement ? control : pane).focus();
  }

  draft.addEventListener("change", drawOutline, { signal });
  draft.addEventListener("checked", drawOutline, { signal });
  draft.addEventListener("checked", () => markFaults(pane, draft.faults), { signal });
  drawOutline();
  drawPane();
  const side = h(
    "div",
    { class: "stack side" },
    card({ title: "Groups and devices", actions: forEditors(button("Add", add, { icon: "plus" })) }, outline),
    card({ title: "Settings" }, settings),
  );
  return Object.assign(h("div", { class: "builder" }, side, pane), { showFault });
}

/** A plug-in that stands for a built-in device has no schema, so its keys show as they are written. @param {Schema} root @param {string} type */
function plugInForm(root, type) {
  const { id, count, location, member, labels, phases } = root.$defs.GroupSpec.properties;
  return {
    type: "object",
    required: ["id"],
    properties: { id, type: { const: type }, count, location, member, labels, phases },
  };
}

/** The schema lets a model hold anything. It gets the form of a device or a car, with no key required but the type. @param {Schema} root @param {string} name */
function sectionSchema(root, name) {
  if (name !== "models") return root.properties[name];
  const anyOf = [...deviceForms(root), ...forms(root, root.$defs.SessionSpec)].map((form) => {
    const { id: _id, model: _model, ...properties } = form.properties;
    return { ...form, properties, required: properties.type ? ["type"] : [] };
  });
  return { ...root.properties.models, additionalProperties: { anyOf } };
}
