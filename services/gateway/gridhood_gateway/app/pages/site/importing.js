// The dialog in which a site is imported from another program's files.

import { api } from "../../lib/api.js";
import { fill, h, useStyles } from "../../lib/dom.js";
import { navigate } from "../../lib/router.js";
import { dialog } from "../../ui/dialog.js";
import { dropZone } from "../../ui/drop.js";
import { noteList, notice } from "../../ui/parts.js";
import { explain } from "../../ui/states.js";
import { runStyles } from "../run/frame.js";

export const exchangeStyles = () => Promise.all([runStyles(), useStyles("kpis.css")]);

/**
 * @param {{title: string, route: string, choose: string, help: string, multiple?: boolean}} words
 * @param {import("../../lib/dom.js").Child} fields @param {(files: File[]) => object} options What the fields hold
 */
export async function importDialog({ title, route, choose, help, multiple }, fields, options) {
  await exchangeStyles();
  const refusal = h("div");
  const content = h("div", { class: "region" }, fields, dropZone(choose, help, take, { multiple }), refusal);

  /** @param {File[]} files */
  async function take(files) {
    const form = new FormData();
    for (const file of files) form.append("files", file);
    form.append("options", JSON.stringify(options(files)));
    try {
      const { id, warnings } = await api.post(route, form);
      const open = h("button", { type: "button", class: "button is-primary" }, "Open the site");
      open.addEventListener("click", () => {
        content.closest("dialog")?.close();
        navigate(`/sites/${id}`);
      });
      fill(
        content,
        notice("good", "The site is stored. These notes stay at the top of its YAML."),
        noteList(warnings),
        h("div", null, open),
      );
      open.focus({ preventScroll: true });
    } catch (error) {
      fill(
        refusal,
        notice("bad", h("strong", null, "Nothing was imported"), h("p", { class: "finding" }, explain(error))),
      );
    }
  }

  dialog(title, content, { wide: true });
}
