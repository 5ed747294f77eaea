// Hides or locks the controls that a viewer may not use.

import { h } from "../lib/dom.js";
import { session } from "./account.js";
import { notice } from "./parts.js";

/** @import { Child } from "../lib/dom.js" */

export const isViewer = () => session?.role === "viewer";

/** @param {Child} content */
export const forEditors = (content) => !isViewer() && content;

/** Fields that a viewer can read and not change. @param {...Child} content */
export const lockedForViewers = (...content) =>
  isViewer() ? h("fieldset", { class: "locked", disabled: true }, content) : content;

/** @param {string} deed Such as "start a run" */
export const viewerNotice = (deed) =>
  notice("info", `As a viewer you can look at your sites and their results. To ${deed}, ask for the editor role.`);
