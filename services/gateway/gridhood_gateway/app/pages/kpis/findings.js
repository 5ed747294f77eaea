// What the data checker found, and what had to be assumed.

import { downloadCsv } from "../../lib/csv.js";
import { h, withCode } from "../../lib/dom.js";
import { count } from "../../lib/format.js";
import { badge, button, card, notice } from "../../ui/parts.js";
import { table } from "../../ui/table.js";

/** @type {Record<string, string>} */
const KINDS = {
  name: "Wrong name",
  missing: "Missing",
  unreadable: "Unreadable",
  gap: "Gap",
  backwards: "Backwards",
  implausible: "Implausible",
  reading: "Remark",
};

/** @param {any[]} findings */
export function findingsCard(findings) {
  if (!findings.length) return notice("good", "The checker found nothing wrong.");
  const place = (/** @type {any} */ { file, line }) => (line ? `${file}, line ${line}` : file);
  /** @type {import("../../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "Kind", cell: ({ kind }) => badge(KINDS[kind] ?? kind, "warn") },
    {
      title: "Finding",
      cell: (one) => h("div", { class: "finding" }, withCode(one.text), h("small", null, place(one))),
    },
  ];
  const save = () =>
    downloadCsv("Findings", [
      ["File", "Line", "Kind", "Finding"],
      ...findings.map((one) => [one.file, one.line, one.kind, one.text]),
    ]);
  const head = {
    title: `The checker has ${count(findings.length, "finding")}`,
    note: "What cannot be used is left out of the KPIs.",
    actions: button("CSV", save, { kind: "quiet", icon: "download" }),
  };
  return card(head, table("Findings", columns, findings, { pageSize: 10 }));
}
