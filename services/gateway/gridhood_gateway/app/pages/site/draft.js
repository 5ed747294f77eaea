// The site while it is being edited, as a document and as YAML. The server keeps the two in step and checks them.

import { isMapping, keyName } from "../../form/schema.js";
import { ApiError, api } from "../../lib/api.js";

/** @import { Fault } from "../../lib/api.js" */
/** @import { Path } from "../../form/schema.js" */

const QUIET_MS = 300;
const RETRY_MS = 3000;
const UNDO_STEPS = 100;

/** Fires "change" after every edit, and "checked" when the server has answered for the newest one. */
export class Draft extends EventTarget {
  /** @type {Fault[]} */
  faults = [];
  /** @type {string[]} */
  warnings = [];
  /** False while the text is not YAML. The document is then the last one that was. */
  isReadable = true;
  /** @type {"document" | "text" | null} Which of the two has an edit that the other lacks. */
  ahead = null;
  /** @type {{text: string, document: string, ahead: "document" | "text" | null}[]} */
  past = [];
  #edits = 0;
  #lastEdited = "";
  #timer = 0;

  /** @param {string} id @param {string} text @param {any} document @param {number} version The newest that is stored @param {AbortSignal} signal */
  constructor(id, text, document, version, signal) {
    super();
    this.id = id;
    this.text = text;
    this.savedText = text;
    this.document = document;
    this.version = version;
    this.signal = signal;
  }

  get isChanged() {
    return this.ahead === "document" || this.text !== this.savedText;
  }

  /** @param {Path} path */
  get(path) {
    /** @type {any} */
    let value = this.document;
    for (const key of path)
      value = typeof value === "object" && value && Object.hasOwn(value, key) ? value[key] : undefined;
    return value;
  }

  /** Undefined removes the key. @param {Path} path @param {any} value */
  set(path, value) {
    // Typing in one field is one step to undo.
    this.edit(typeof value === "object" ? "" : keyName(path), () => {
      let holder = this.document;
      for (const key of path.slice(0, -1)) {
        if (!Object.hasOwn(holder, key) || !(isMapping(holder[key]) || Array.isArray(holder[key]))) holder[key] = {};
        holder = holder[key];
      }
      if (value === undefined) delete holder[path[path.length - 1]];
      else holder[path[path.length - 1]] = value;
    });
  }

  /** @param {string} what Edits in a row with the same name are undone together @param {() => void} change Changes `document` */
  edit(what, change) {
    this.#remember(what);
    change();
    this.#changed("document");
  }

  /** @param {string} text */
  setText(text, what = "the text") {
    this.#remember(what);
    this.text = text;
    this.#changed("text");
  }

  undo() {
    const before = this.past.pop();
    if (!before) return;
    this.text = before.text;
    this.document = JSON.parse(before.document);
    this.#lastEdited = "";
    this.#changed(before.ahead ?? "text");
  }

  /** Brings the text and the document in step, and finds the faults. */
  async check() {
    clearTimeout(this.#timer);
    const edits = this.#edits;
    const body = { text: this.text, document: this.ahead === "document" ? this.document : null, scenario_id: this.id };
    const answer = await api.post("/drafts", body, { signal: this.signal });
    if (edits !== this.#edits) return;
    this.isReadable = answer.document !== null;
    if (this.ahead === "text" && this.isReadable) this.document = answer.document;
    this.text = answer.text;
    this.ahead = null;
    this.warnings = answer.warnings;
    this.showFaults(answer.errors);
  }

  async settle() {
    while (this.ahead) await this.check();
  }

  /** Fails with status 412 if someone else has saved since `version`. */
  async save() {
    await this.settle();
    const { text } = this;
    const saved = await api.put(`/scenarios/${this.id}`, text, { headers: { "if-match": `"${this.version}"` } });
    this.savedText = text;
    this.version = saved.version;
    this.#lastEdited = "";
    this.dispatchEvent(new Event("change"));
  }

  /** @param {Fault[]} faults */
  showFaults(faults) {
    this.faults = faults;
    this.dispatchEvent(new Event("checked"));
  }

  checkSoon(delayMs = QUIET_MS) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(async () => {
      try {
        await this.check();
      } catch (error) {
        if (this.signal.aborted) return;
        if (!(error instanceof ApiError)) throw error;
        if (error.mayPass) this.checkSoon(RETRY_MS);
        else this.showFaults([{ cause: error.message.replace(/\.$/, ""), remedy: "Your changes are not checked" }]);
      }
    }, delayMs);
  }

  /** @param {string} what */
  #remember(what) {
    if (!what || what !== this.#lastEdited) {
      this.past = [
        ...this.past.slice(-UNDO_STEPS),
        { text: this.text, document: JSON.stringify(this.document), ahead: this.ahead },
      ];
    }
    this.#lastEdited = what;
  }

  /** @param {"document" | "text"} side */
  #changed(side) {
    this.ahead = side;
    this.#edits += 1;
    this.checkSoon();
    this.dispatchEvent(new Event("change"));
  }
}
