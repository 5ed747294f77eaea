// The field for a data file: choose one that is uploaded, or drop a new one.

import { keyName } from "../../form/schema.js";
import { h } from "../../lib/dom.js";
import { dropZone } from "../../ui/drop.js";
import { button, field, select } from "../../ui/parts.js";
import { upload } from "./files.js";
import { previewFile } from "./preview.js";

/** @import { Path, Schema } from "../../form/schema.js" */

/** @param {import("./index.js").Editor} editor @param {Path} path Of the mapping that has `file` @param {Schema} form @param {() => void} redraw */
export function filePicker(editor, path, form, redraw) {
  const { draft } = editor;
  const name = draft.get([...path, "file"]) ?? "";
  const use = { SeriesFile: "series", SessionsFile: "sessions", WeatherFile: "weather" }[String(form.name)];
  const names = editor.files.map((file) => file.name);

  async function preview() {
    const keys = await previewFile(draft, draft.get(path), use);
    if (keys) draft.set(path, keys);
    redraw();
  }

  /** @param {string} file */
  function choose(file) {
    draft.set([...path, "file"], file);
    redraw();
  }

  /** @param {File[]} files */
  async function take([file]) {
    if (!(await upload(editor, file))) return;
    choose(file.name);
    if (use) await preview();
  }

  const own = names.includes(name) ? [] : [[name, name ? `${name} (not uploaded)` : "Choose a file"]];
  const chooser = select([...own, ...names], name, choose);
  chooser.dataset.key = keyName([...path, "file"]);
  const labelled = field("File", chooser);
  labelled.dataset.path = chooser.dataset.key;
  const shows = use && names.includes(name) && button("See how it is read", preview, { kind: "quiet", icon: "chart" });
  const drop = dropZone("Upload a file", "or drop it here", take, { multiple: false, small: true });
  return h("div", { class: "whole picker" }, h("div", null, labelled, shows), drop);
}
