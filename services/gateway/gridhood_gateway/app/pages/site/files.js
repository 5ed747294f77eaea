// The data files that are stored beside a site.

import { api, apiUrl } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { bytes } from "../../lib/format.js";
import { dialog } from "../../ui/dialog.js";
import { dropZone } from "../../ui/drop.js";
import { badge, button, card } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { table } from "../../ui/table.js";
import { previewFile } from "./preview.js";

/** @import { Editor } from "./index.js" */

const MOST_BYTES = 200 * 2 ** 20;

/** The names of the data files in a document. @param {any} value @returns {string[]} */
export function fileNames(value) {
  if (typeof value !== "object" || value === null) return [];
  const inside = Object.entries(value).flatMap(([key, inner]) => (key === "labels" ? [] : fileNames(inner)));
  return typeof value.file === "string" ? [value.file, ...inside] : inside;
}

/** Gives false if the user backs out. @param {Editor} editor @param {File} file */
export async function upload(editor, file) {
  const { draft } = editor;
  const route = `/scenarios/${draft.id}`;
  if (file.size > MOST_BYTES)
    return dialog("The file is too large", `${file.name} is over 200 MB. Cut it to the rows that you need.`);
  const isKnown = editor.files.some(({ name }) => name === file.name);
  const warning = `${file.name} is already here. If the saved site uses it, replacing it makes a new version.`;
  if (isKnown && !(await dialog("Replace the file?", warning, { confirm: "Replace" }))) return false;
  const send = () =>
    api.put(`${route}/files`, file, {
      query: { name: file.name },
      headers: isKnown ? { "if-match": `"${draft.version}"` } : {},
    });
  const { sha256 } = await send();
  if (isKnown) {
    // Only the version that this very upload made is taken as seen. A later one is someone else's.
    const [newest, own] = await Promise.all([api.get(route), api.get(route, { query: { version: draft.version } })]);
    const has = (/** @type {any} */ stored) =>
      stored.files.some((/** @type {any} */ one) => one.name === file.name && one.sha256 !== sha256);
    if (has(own) && newest.version > draft.version) draft.version += 1;
  }
  editor.files = await api.all(`${route}/files`);
  draft.checkSoon();
  return true;
}

/** @param {Editor} editor */
export function filesView(editor) {
  const { draft } = editor;
  const route = `/scenarios/${draft.id}/files`;
  const list = h("div");

  /** @param {string} name */
  function remove(name) {
    const action = async () => {
      await api.delete(route, { query: { name } });
      editor.files = editor.files.filter((file) => file.name !== name);
      draw();
    };
    return dialog(`Delete ${name}?`, "Earlier versions and runs that use it keep their copy.", {
      confirm: "Delete",
      danger: true,
      action,
    });
  }

  function draw() {
    const used = fileNames(draft.document);
    /** @type {import("../../ui/table.js").Column<{name: string, size: number}>[]} */
    const columns = [
      {
        title: "File",
        cell: ({ name }) => h("a", { href: apiUrl(`${route}/content`, { name }), download: true }, name),
      },
      { title: "Use", cell: ({ name }) => (used.includes(name) ? badge("In use", "good") : badge("Not used")) },
      { title: "Size", numeric: true, minor: true, cell: ({ size }) => bytes(size) },
      {
        title: "Actions",
        unseen: true,
        numeric: true,
        cell: ({ name }) => [
          button(`See how ${name} is read`, () => previewFile(draft, { file: name }), { kind: "icon", icon: "chart" }),
          forEditors(
            button(`Delete ${name}`, () => remove(name), {
              kind: "icon",
              icon: "trash",
              disabled: used.includes(name),
            }),
          ),
        ],
      },
    ];
    fill(list, editor.files.length > 0 && table("Data files", columns, editor.files));
  }

  /** @param {File[]} files */
  async function take(files) {
    let isStored = false;
    for (const file of files) {
      isStored = await upload(editor, file);
      draw();
    }
    if (isStored && files.length === 1) await previewFile(draft, { file: files[0].name });
  }

  draw();
  const note = "To use one, set a device's power or sessions, the prices or the weather to File.";
  const drop = dropZone("Upload data files", "or drop them here: CSV, Excel, Parquet, JSON, EPW or ENTSO-E", take);
  return card({ title: "Data files", note }, forEditors(drop), list);
}
