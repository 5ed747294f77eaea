// Builds elements. A string always becomes a text node, and no other code writes markup.

/** @typedef {Node | string | number | false | null | undefined | readonly any[]} Child */
/** @typedef {Record<string, any> | null} Attributes */

const PROPERTIES = new Set(["value", "checked", "selected", "indeterminate"]);
const ADDRESSES = new Set(["href", "src", "action"]);

/**
 * `h("a", { href, onclick }, "text", [more])`. Attributes and children that are false or null are left out.
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag @param {Attributes} [attributes] @param {...Child} children
 */
export function h(tag, attributes, ...children) {
  return build(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} T
 * @param {T} tag @param {Attributes} [attributes] @param {...Child} children
 */
export function svg(tag, attributes, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * Replaces an element's content. If the focus was inside, it goes to the new element that stands for the same thing.
 * @param {Element} element @param {...Child} children
 */
export function fill(element, ...children) {
  const focused = document.activeElement;
  const key = focused && focused !== element && element.contains(focused) ? focusKey(focused) : null;
  element.replaceChildren(...nodes(children));
  if (!key || document.activeElement === focused) return;
  const twin = [...element.querySelectorAll("a, button, input, select, textarea, summary, [tabindex]")].find(
    (candidate) => focusKey(candidate) === key,
  );
  if (twin instanceof HTMLElement || twin instanceof SVGElement) twin.focus({ preventScroll: true });
}

/** The server's sentences put keys between backticks. @param {string} text @returns {Child} */
export const withCode = (text) => text.split(/`([^`]+)`/).map((part, at) => (at % 2 ? h("code", null, part) : part));

let lastId = 0;
export const newId = () => `id-${++lastId}`;

/** Loads a page's own style sheet from styles/, once. @param {string} name */
export function useStyles(name) {
  const href = `/static/styles/${name}`;
  if (document.querySelector(`link[href="${href}"]`)) return Promise.resolve();
  return new Promise((done) =>
    document.head.append(h("link", { rel: "stylesheet", href, onload: done, onerror: done })),
  );
}

/** @param {Element} element */
function focusKey(element) {
  const named = ["data-key", "aria-label", "href", "name"].map((name) => element.getAttribute(name)).find(Boolean);
  return `${element.tagName} ${named ?? element.textContent}`;
}

/** @param {readonly any[]} children @returns {(Node | string)[]} */
function nodes(children) {
  return children
    .flat(20)
    .filter((child) => child !== null && child !== undefined && child !== false)
    .map((child) => (child instanceof Node ? child : String(child)));
}

/**
 * @template {HTMLElement | SVGElement} E
 * @param {E} element @param {Attributes | undefined} attributes @param {Child[]} children
 */
function build(element, attributes, children) {
  for (const node of nodes(children)) element.append(node);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value === null || value === undefined) continue;
    if (name.startsWith("aria-")) element.setAttribute(name, String(value));
    else if (value === false) continue;
    else if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "class") element.setAttribute(name, [value].flat().filter(Boolean).join(" "));
    else if (name === "style") for (const key in value) element.style.setProperty(key, value[key]);
    else if (PROPERTIES.has(name)) Reflect.set(element, name, value);
    else if (!ADDRESSES.has(name) || /^([/#?]|https?:|blob:)/.test(value)) {
      element.setAttribute(name, value === true ? "" : value);
    }
  }
  return element;
}
