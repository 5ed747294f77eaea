// Saving a draft, and what to do if someone else saved first or deleted the site.

import { ApiError, api } from "../../lib/api.js";
import { download } from "../../lib/csv.js";
import { h } from "../../lib/dom.js";
import { navigate } from "../../lib/router.js";
import { dialog } from "../../ui/dialog.js";
import { button, linkButton, notice, toast } from "../../ui/parts.js";
import { undelete } from "./deleted.js";
import { fileNames, listFiles } from "./files.js";

/** @import { Draft } from "./draft.js" */

/** Gives whether it was saved. @param {Draft} draft @returns {Promise<boolean>} */
export async function save(draft) {
  try {
    await draft.settle();
    if (draft.isDeleted && !(await askToStoreAgain(draft))) return false;
    await draft.save();
    toast(`Saved as version ${draft.version}.`);
    return true;
  } catch (error) {
    if (error instanceof ApiError && error.status === 412) return settleConflict(draft);
    if (error instanceof ApiError && error.status === 403 && (await isGone(draft))) return saveAsNew(draft);
    if (!(error instanceof ApiError && error.faults.length)) throw error;
    draft.showFaults(error.faults);
    toast("Nothing was saved. Correct the problems first.", "warn");
    return false;
  }
}

/** @param {Draft} draft */
const exportButton = (draft) =>
  button("Export mine", () => download(`${draft.id}.yaml`, new Blob([draft.text], { type: "application/yaml" })), {
    icon: "download",
  });

/** @param {Draft} draft */
const isGone = (draft) =>
  api.get(`/scenarios/${draft.id}`).then(
    () => false,
    (error) => error instanceof ApiError && error.status === 404,
  );

/** @param {Draft} draft */
async function askToStoreAgain(draft) {
  const [kept] = (await api.get("/deleted-scenarios", { query: { scenario_id: draft.id } })).items;
  return kept ? askToBringBack(draft, kept) : askToStoreAnew(draft);
}

/** @param {Draft} draft @param {any} kept */
function askToBringBack(draft, kept) {
  async function action() {
    // A 409 means that other files have been uploaded under its id since, with which it is stored anew.
    try {
      await undelete(kept);
      draft.isDeleted = false;
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 409)) throw error;
    }
  }
  const content = [
    h("p", null, "You can store it again, with its earlier versions and your changes."),
    h("div", { class: "row" }, exportButton(draft)),
  ];
  return dialog("Someone has deleted this site", content, { confirm: "Store it again", action });
}

/** @param {Draft} draft */
async function askToStoreAnew(draft) {
  const stored = (await listFiles(draft)).map(({ name }) => name);
  const lost = fileNames(draft.document).filter((name) => !draft.spareFiles.has(name) && !stored.includes(name));
  const content = [
    h("p", null, "Its earlier versions are gone. You can store it again, with your changes."),
    lost.length > 0 && notice("warn", `First upload these again, under Data files: ${[...new Set(lost)].join(", ")}.`),
    h("div", { class: "row" }, exportButton(draft)),
  ];
  return dialog("Someone has deleted this site", content, { confirm: lost.length ? undefined : "Store it again" });
}

/** For a user from whom the site was taken away. @param {Draft} draft */
async function saveAsNew(draft) {
  const { id } = await api.post("/scenarios", draft.asForm());
  draft.savedText = draft.text;
  navigate(`/sites/${id}`, { replace: true });
  toast("You no longer have access to that site, so yours was saved as a new one.", "info");
  return false;
}

/** @param {Draft} draft */
async function settleConflict(draft) {
  if (await isGone(draft)) {
    draft.noteDeleted();
    return save(draft);
  }
  const { version } = await api.get(`/scenarios/${draft.id}`);
  const theirs = linkButton("See theirs in a new tab", `/sites/${draft.id}?view=yaml`);
  theirs.target = "_blank";
  const content = [
    h(
      "p",
      null,
      `You began from version ${draft.version}, and version ${version} has been saved since. Nothing of yours is saved yet.`,
    ),
    h("p", null, `If you save yours, it becomes the newest and leaves out their changes. Theirs stays under Versions.`),
    h("div", { class: "row" }, theirs, exportButton(draft)),
  ];
  if (!(await dialog("Someone else has saved this site", content, { confirm: "Save mine anyway", danger: true })))
    return false;
  draft.version = version;
  draft.isDeleted = false;
  return save(draft);
}
