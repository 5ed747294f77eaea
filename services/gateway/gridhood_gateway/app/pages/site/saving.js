// Saving a draft, and what to do if someone else saved first.

import { ApiError, api } from "../../lib/api.js";
import { download } from "../../lib/csv.js";
import { h } from "../../lib/dom.js";
import { dialog } from "../../ui/dialog.js";
import { button, linkButton, toast } from "../../ui/parts.js";

/** @import { Draft } from "./draft.js" */

/** Gives whether it was saved. @param {Draft} draft @returns {Promise<boolean>} */
export async function save(draft) {
  try {
    await draft.save();
    toast(`Saved as version ${draft.version}.`);
    return true;
  } catch (error) {
    if (error instanceof ApiError && error.status === 412) return settleConflict(draft);
    if (!(error instanceof ApiError && error.faults.length)) throw error;
    draft.showFaults(error.faults);
    toast("Nothing was saved. Correct the problems first.", "warn");
    return false;
  }
}

/** @param {Draft} draft */
async function settleConflict(draft) {
  const { version } = await api.get(`/scenarios/${draft.id}`);
  const theirs = linkButton("See theirs in a new tab", `/sites/${draft.id}?view=yaml`);
  theirs.target = "_blank";
  const keep = () => download(`${draft.id}.yaml`, new Blob([draft.text], { type: "application/yaml" }));
  const content = [
    h(
      "p",
      null,
      `You began from version ${draft.version}, and version ${version} has been saved since. Nothing of yours is saved yet.`,
    ),
    h("p", null, `If you save yours, it becomes the newest and leaves out their changes. Theirs stays under Versions.`),
    h("div", { class: "row" }, theirs, button("Export mine", keep, { icon: "download" })),
  ];
  if (!(await dialog("Someone else has saved this site", content, { confirm: "Save mine anyway", danger: true })))
    return false;
  draft.version = version;
  return save(draft);
}
