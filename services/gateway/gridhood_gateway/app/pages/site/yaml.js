// The site as text. It follows the forms, and they follow it.

import { api } from "../../lib/api.js";
import { download } from "../../lib/csv.js";
import { h } from "../../lib/dom.js";
import { dropZone } from "../../ui/drop.js";
import { button, card } from "../../ui/parts.js";
import { forEditors, isViewer } from "../../ui/roles.js";

/** The server tells the encoding, as it does for every other file. @param {File} file @returns {Promise<string>} */
export async function readText(file) {
  const form = new FormData();
  form.append("file", file);
  return (await api.post("/drafts/text", form)).text;
}

/** @param {import("./index.js").Editor} editor @param {AbortSignal} signal */
export function yamlView({ draft }, signal) {
  const text = h("textarea", {
    "aria-label": "The site as YAML",
    readonly: isViewer(),
    wrap: "off",
    spellcheck: "false",
    autocapitalize: "off",
  });
  const gutter = h("pre", { "aria-hidden": true });

  function draw() {
    if (text.value !== draft.text.replaceAll("\r\n", "\n")) text.value = draft.text;
    const faulty = new Set(draft.faults.map((fault) => fault.line));
    const lines = text.value.split("\n");
    gutter.textContent = lines.map((_, at) => `${faulty.has(at + 1) ? "▸ " : ""}${at + 1}`).join("\n");
    text.rows = lines.length + 1;
    text.ariaInvalid = String(draft.faults.length > 0);
  }

  /** @param {import("../../lib/api.js").Fault} fault */
  function showFault({ line = 1 }) {
    const lines = text.value.split("\n");
    const start = lines.slice(0, line - 1).reduce((sum, one) => sum + one.length + 1, 0);
    text.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
    text.focus();
  }

  text.addEventListener("input", () => draft.setText(text.value));
  for (const name of ["change", "checked"]) draft.addEventListener(name, draw, { signal });
  draw();
  const save = () => download(`${draft.id}.yaml`, new Blob([draft.text], { type: "application/yaml" }));
  const load = async (/** @type {File[]} */ [file]) => draft.setText(await readText(file), "");
  const element = card(
    {
      title: "YAML",
      note: "The file that gridhood run takes. Edit it here or in the forms.",
      actions: button("Export", save, { icon: "download" }),
    },
    h("div", { class: "code" }, gutter, text),
    forEditors(dropZone("Replace it with a file", "or drop one here", load, { multiple: false, small: true })),
  );
  return Object.assign(element, { showFault });
}
