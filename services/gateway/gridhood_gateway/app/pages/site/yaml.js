// The site as text. It follows the forms, and they follow it.

import { download } from "../../lib/csv.js";
import { h } from "../../lib/dom.js";
import { dropZone } from "../../ui/drop.js";
import { button, card } from "../../ui/parts.js";
import { forEditors, isViewer } from "../../ui/roles.js";

/** Windows programs also save text as UTF-16 or in a code page. @param {Blob} file */
export async function readText(file) {
  const content = new Uint8Array(await file.arrayBuffer());
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[content.slice(0, 2).join()] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(content);
  } catch {
    return new TextDecoder("windows-1252").decode(content);
  }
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
