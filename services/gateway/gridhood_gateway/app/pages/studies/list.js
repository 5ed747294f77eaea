// Every study, newest first.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { ago } from "../../lib/format.js";
import { dialog } from "../../ui/dialog.js";
import { button, card, linkButton, meter, pageHeader, statusBadge } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { isOpen, KINDS, share } from "./kinds.js";

const POLL_MS = 3000;

/** @param {import("../../lib/router.js").Page} page */
export default async function ({ signal }) {
  const place = {};
  /** @type {{title: string, cell: (study: any) => any, minor?: boolean, unseen?: boolean, numeric?: boolean}[]} */
  const columns = [
    {
      title: "Study",
      cell: (study) => h("a", { href: `/studies/${study.id}` }, `${KINDS[study.kind].name}: ${study.name}`),
    },
    { title: "Answer", minor: true, cell: (study) => study.answer ?? study.error },
    {
      title: "Status",
      cell: (study) =>
        h("div", { class: "row" }, statusBadge(study.status), isOpen(study) && meter(share(study), "Progress")),
    },
    { title: "Started", minor: true, cell: (study) => ago(study.created_at) },
    {
      title: "Delete",
      unseen: true,
      numeric: true,
      cell: (study) =>
        !isOpen(study) &&
        forEditors(button(`Delete the study of ${study.name}`, () => remove(study), { kind: "icon", icon: "trash" })),
    },
  ];
  const list = region(
    { signal, everyMs: POLL_MS },
    () => api.all("/studies", { signal }),
    (studies) =>
      studies.length
        ? table("Studies", columns, studies, { pageSize: 25, place })
        : empty("No studies yet", "Ask what fits, what to buy, or what would change."),
  );

  /** @param {any} study @returns {Promise<boolean>} */
  function remove(study) {
    const action = () => api.delete(`/studies/${study.id}`).then(list.refresh);
    const text = h("p", null, "Its report and tables go with it. The site stays.");
    return dialog("Delete this study?", text, { confirm: "Delete", danger: true, action });
  }

  const actions = forEditors([
    linkButton(KINDS.home.name, "/studies/home", { icon: "upload" }),
    linkButton("New study", "/studies/new", { kind: "primary", icon: "play" }),
  ]);
  return [pageHeader("Studies", { lead: "Questions that take many runs to answer.", actions }), card({}, list)];
}
