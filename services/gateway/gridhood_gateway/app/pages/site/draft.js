// The site while it is being edited, as a document and as YAML. The server keeps the two in step and checks them.

import { isMapping, keyName } from "../../form/schema.js";
import { ApiError, api } from "../../lib/api.js";
import { fileNames } from "./files.js";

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
  /** @type {number | null} The earlier version that is open, whose data files come back with it. */
  filesFrom = null;
  /** True once the server no longer has the site, or no longer shows it to this user. */
  isDeleted = false;
  /** @type {Map<string, Blob>} Data files by name, to store the site again if someone deletes it. */
  spareFiles = new Map();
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
    const answer = await this.#ask({ text: this.text, document: this.ahead === "document" ? this.document : null });
    if (edits !== this.#edits) return;
    this.isReadable = answer.document !== null;
    if (this.ahead === "text" && this.isReadable) this.document = answer.document;
    this.text = answer.text;
    this.ahead = null;
    this.warnings = answer.warnings;
    this.showFaults(answer.errors);
  }

  /** @param {{text: string, document: any}} body */
  async #ask(body) {
    const options = { signal: this.signal };
    try {
      const withData = { ...body, scenario_id: this.id, files_from: this.filesFrom };
      if (!this.isDeleted) return await api.post("/drafts", withData, options);
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 404)) throw error;
      this.noteDeleted();
    }
    return api.post("/drafts", body, options);
  }

  noteDeleted() {
    this.isDeleted = true;
    this.filesFrom = null;
    this.dispatchEvent(new Event("change"));
  }

  async settle() {
    while (this.ahead) await this.check();
  }

  /** The text and the spare copies of the files that it names, as the server takes a whole site. */
  asForm() {
    const form = new FormData();
    form.append("scenario", new Blob([this.text]), "scenario");
    for (const name of new Set(fileNames(this.document))) {
      const content = this.spareFiles.get(name);
      if (content) form.append("files", content, name);
    }
    return form;
  }

  /** Fails with status 412 if someone else has saved or deleted the site since `version`. */
  async save() {
    await this.settle();
    const { text } = this;
    const route = `/scenarios/${this.id}`;
    const saved = await (this.isDeleted
      ? api.put(route, this.asForm(), { headers: { "if-none-match": "*" } })
      : api.put(route, text, { headers: { "if-match": `"${this.version}"` }, query: { files_from: this.filesFrom } }));
    this.savedText = text;
    this.version = saved.version;
    this.isDeleted = false;
    this.filesFrom = null;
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
