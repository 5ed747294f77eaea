// Writes a table as CSV in the browser, and offers it as a download.

import { h } from "./dom.js";

/** A spreadsheet runs text that starts like a formula, unless an apostrophe comes first. @param {unknown} value */
function cell(value) {
  if (value === null || value === undefined || Number.isNaN(value)) return "";
  if (typeof value === "number") return String(value);
  const text = String(value).replace(/^(?=\s*[=+\-@]|[\t\r])/, "'");
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** @param {string} name Without the ending @param {unknown[][]} rows The header first */
export function downloadCsv(name, rows) {
  const text = rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
  // Without the byte order mark, Excel reads UTF-8 as a Windows code page.
  download(`${name}.csv`, new Blob(["\ufeff", text], { type: "text/csv" }));
}

/** @param {string} name @param {Blob} content */
export function download(name, content) {
  const href = URL.createObjectURL(content);
  h("a", { href, download: name.replace(/[^\p{L}\p{N}._]+/gu, "-").replace(/^-/, "") }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
