// A place to drop files, which also opens the file chooser.

import { h } from "../lib/dom.js";
import { icon } from "./icons.js";
import { toast } from "./parts.js";
import { explain } from "./states.js";

/** @param {string} label @param {string} help @param {(files: File[]) => unknown} take */
export function dropZone(label, help, take, { multiple = true, small = false } = {}) {
  const input = h("input", { type: "file", class: "unseen", multiple, "aria-label": label });
  const zone = h(
    "label",
    { class: ["drop", small && "small"] },
    input,
    icon("upload"),
    h("strong", null, label),
    h("small", null, help),
  );

  /** @param {FileList | null | undefined} list */
  async function receive(list) {
    const files = [...(list ?? [])];
    input.value = "";
    if (!files.length || zone.ariaBusy) return;
    zone.ariaBusy = "true";
    try {
      await take(files);
    } catch (error) {
      if (zone.isConnected) toast(explain(error), "bad");
    }
    zone.ariaBusy = null;
  }

  input.addEventListener("change", () => receive(input.files));
  for (const name of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(name, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", name === "dragover");
    });
  }
  zone.addEventListener("drop", (event) => receive(event.dataTransfer?.files));
  return zone;
}
