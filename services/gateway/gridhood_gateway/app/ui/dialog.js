// Modal dialogs. The browser keeps the focus inside, and Escape closes them.

import { h, newId } from "../lib/dom.js";
import { button } from "./parts.js";

/** @import { Child } from "../lib/dom.js" */

/**
 * Gives true once `action` has succeeded, and false if the user backs out. If `action` fails or gives false, it stays open.
 * @param {string} title @param {Child} content
 * @param {{confirm?: string, action?: () => unknown, danger?: boolean, wide?: boolean, cancel?: string}} [options]
 * @returns {Promise<boolean>}
 */
export function dialog(title, content, { confirm, action, danger, wide, cancel } = {}) {
  const id = newId();
  const element = h("dialog", { class: wide && "wide", "aria-labelledby": id });
  const accept = async () => (await action?.()) === false || element.close("yes");
  const buttons = [
    button(cancel ?? (confirm ? "Cancel" : "Close"), () => element.close()),
    confirm && button(confirm, accept, { kind: danger ? "danger" : "primary", type: "submit" }),
  ];
  element.append(
    h("form", { class: "stack" }, h("h2", { id }, title), content, h("div", { class: "row end" }, buttons)),
  );
  document.body.append(element);
  element.showModal();
  addEventListener("popstate", () => element.close(), { once: true });
  return new Promise((resolve) => {
    element.addEventListener("close", () => {
      element.remove();
      resolve(element.returnValue === "yes");
    });
  });
}
