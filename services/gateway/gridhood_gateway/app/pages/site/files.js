// The data files that are stored beside a site.

import { ApiError, api, apiUrl } from "../../lib/api.js";
import { download } from "../../lib/csv.js";
import { fill, h } from "../../lib/dom.js";
import { ago, bytes } from "../../lib/format.js";
import { dialog } from "../../ui/dialog.js";
import { dropZone } from "../../ui/drop.js";
import { badge, button, card } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { table } from "../../ui/table.js";
import { previewFile } from "./preview.js";

/** @import { Draft } from "./draft.js" */
/** @import { Editor } from "./index.js" */
/** @typedef {{name: string, size: number, sha256: string, uploaded_by: string | null, uploaded_at: string | null}} StoredFile */

const MOST_BYTES = 200 * 2 ** 20;
const MOST_SPARE_BYTES = 50 * 2 ** 20;

/** The names of the data files in a document. @param {any} value @returns {string[]} */
export function fileNames(value) {
  if (typeof value !== "object" || value === null) return [];
  const inside = Object.entries(value).flatMap(([key, inner]) => (key === "labels" ? [] : fileNames(inner)));
  return typeof value.file === "string" ? [value.file, ...inside] : inside;
}

/** Fetches copies of a version's data files in the background. @param {Draft} draft @param {{version: number, files: StoredFile[]}} stored */
export async function keepSpareFiles(draft, { version, files }) {
  let room = MOST_SPARE_BYTES;
  for (const { name, size } of files.toSorted((one, other) => one.size - other.size)) {
    room -= size;
    if (room < 0) return;
    const address = apiUrl(`/scenarios/${draft.id}/files/content`, { name, version });
    const answer = await fetch(address, { signal: draft.signal, priority: "low" });
    const content = answer.ok && (await answer.blob());
    if (content && !draft.spareFiles.has(name)) draft.spareFiles.set(name, content);
  }
}

/** @param {Draft} draft @returns {Promise<StoredFile[]>} */
export const listFiles = (draft) =>
  api.all(`/scenarios/${draft.id}/files`, { query: { files_from: draft.filesFrom } }).catch((error) => {
    if (error instanceof ApiError && error.status === 404) return [];
    throw error;
  });

/** Downloads the site with its data files, as one archive. @param {string} id @param {number} [version] */
export async function exportSite(id, version) {
  const answer = await fetch(apiUrl(`/scenarios/${id}/site.zip`, { version }));
  if (!answer.ok) throw new ApiError(answer.status, await answer.json());
  download(`${id}${version ? `-${version}` : ""}.zip`, await answer.blob());
}

/** Gives false if the user backs out. @param {Editor} editor @param {File} file @returns {Promise<boolean>} */
export async function upload(editor, file) {
  const { draft } = editor;
  if (file.size > MOST_BYTES)
    return dialog("The file is too large", `${file.name} is over 200 MB. Cut it to the rows that you need.`);
  // The list is read again, since a colleague may have uploaded a file of this name meanwhile.
  const held = (await listFiles(draft)).find(({ name }) => name === file.name);
  if (held && draft.filesFrom)
    return dialog("This is an earlier version", `Save it as the newest before you replace ${file.name}.`);
  if (held && !(await dialog("Replace the file?", whatIsReplaced(held), { confirm: "Replace" }))) return false;
  try {
    const stored = await api.put(`/scenarios/${draft.id}/files`, file, {
      query: { name: file.name, replace: held?.sha256 },
      headers: held ? {} : { "if-none-match": "*" },
    });
    // Only the version that this very upload made is taken as seen. One in between is someone else's.
    if (stored.new_version === draft.version + 1) draft.version += 1;
  } catch (error) {
    if (error instanceof ApiError && (error.status === 409 || error.status === 412)) {
      const now = (await listFiles(draft)).find(({ name }) => name === file.name);
      if (now?.sha256 !== held?.sha256) return upload(editor, file);
    }
    throw error;
  }
  draft.spareFiles.set(file.name, file);
  editor.files = await listFiles(draft);
  draft.checkSoon();
  return true;
}

/** @param {StoredFile} file */
function sizeAndOrigin({ size, uploaded_by, uploaded_at }) {
  const by = uploaded_by?.includes(":") ? ` by ${uploaded_by.split(":")[1]}` : "";
  const origin = uploaded_at ? `, uploaded${by} ${ago(uploaded_at)}` : "";
  return `${bytes(size)}${origin}`;
}

/** @param {StoredFile} file */
function whatIsReplaced(file) {
  return [
    h("p", null, `${file.name} is already here (${sizeAndOrigin(file)}).`),
    h("p", null, "Versions that use it keep their copy. If the saved site uses it, replacing it makes a new version."),
  ];
}

/** @param {Editor} editor */
export function filesView(editor) {
  const { draft } = editor;
  const route = `/scenarios/${draft.id}/files`;
  const list = h("div");

  /** @param {string} name */
  async function remove(name) {
    // The list is read again, since a colleague may have replaced the file meanwhile.
    const held = (await listFiles(draft)).find((file) => file.name === name);
    const action = async () => {
      if (held) await api.delete(route, { query: { name, replace: held.sha256 } });
      editor.files = editor.files.filter((file) => file.name !== name);
      draw();
    };
    const content = [
      held && h("p", null, `${name} is here (${sizeAndOrigin(held)}).`),
      h("p", null, "Earlier versions and runs that use it keep their copy."),
    ];
    return dialog(`Delete ${name}?`, content, {
      confirm: "Delete",
      danger: true,
      action,
    });
  }

  /** @param {string} name */
  function address(name) {
    const version = editor.openedFiles.includes(name) ? draft.filesFrom : null;
    return apiUrl(`${route}/content`, { name, version });
  }

  function draw() {
    const used = fileNames(draft.document);
    /** @type {import("../../ui/table.js").Column<{name: string, size: number}>[]} */
    const columns = [
      {
        title: "File",
        cell: ({ name }) => h("a", { href: address(name), download: true }, name),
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
