// Add, duplicate, move and delete a group or device.

import { h } from "../../lib/dom.js";
import { deviceTypes, partColour, partIcon } from "../../ui/device-types.js";
import { dialog } from "../../ui/dialog.js";
import { button, field, select, toast } from "../../ui/parts.js";
import { allParts, insert, takeOut } from "./parts.js";

/** @import { Draft } from "./draft.js" */
/** @import { Part } from "./parts.js" */
/** @typedef {(value: any) => void} Reveal Selects the part that has this value */

/** @param {Draft} draft @param {Part} group @param {Reveal} reveal */
export function askWhatToAdd(draft, group, reveal) {
  const starters = deviceTypes().flatMap((type) => type.starters);
  starters.push(["Group", { id: "group" }]);
  const choices = starters.map(([title, starter]) => {
    const type = starter.type ?? "group";
    const choice = h("button", { type: "button", class: "button" }, partIcon(type), title);
    choice.style.setProperty("--kind", partColour(type));
    choice.addEventListener("click", () => {
      const value = structuredClone(starter);
      draft.edit("", () => insert(group, value, !value.type));
      choice.closest("dialog")?.close();
      reveal(value);
    });
    return choice;
  });
  return dialog(`Add to ${group.id}`, h("div", { class: "kinds" }, choices), { cancel: "Cancel" });
}

/** @param {Draft} draft @param {() => Part} current It is asked for late, since the document may have changed @param {Reveal} reveal */
export function partActions(draft, current, reveal) {
  function duplicate() {
    const part = current();
    const copy = structuredClone(part.value);
    draft.edit("", () => part.parent && insert(part.parent, copy, part.isGroup, Number(part.path.at(-1)) + 1));
    reveal(copy);
  }

  function move() {
    const part = current();
    const groups = allParts(draft.document).filter(
      (one) => one.isGroup && !`${one.address}/`.startsWith(`${part.address}/`),
    );
    const target = select(
      groups.map((group) => group.address),
      part.parent?.address ?? null,
    );
    const place = select(
      [
        ["last", "At the end"],
        ["first", "At the start"],
      ],
      "last",
    );
    const action = () => {
      draft.edit("", () => {
        takeOut(part);
        insert(groups[target.selectedIndex], part.value, part.isGroup, place.value === "first" ? 0 : Infinity);
      });
      reveal(part.value);
    };
    return dialog(`Move ${part.id}`, [field("Into the group", target), field("Place", place)], {
      confirm: "Move",
      action,
    });
  }

  function remove() {
    const part = current();
    draft.edit("", () => takeOut(part));
    reveal(part.parent?.value);
    toast(`Deleted ${part.id}. Undo brings it back.`, "info");
  }

  return [
    button("Duplicate", duplicate, { kind: "quiet", icon: "copy" }),
    button("Move", move, { kind: "quiet", icon: "move" }),
    button("Delete", remove, { kind: "quiet", icon: "trash" }),
  ];
}
