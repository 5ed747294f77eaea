// Users and tokens, for operators.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { ago } from "../../lib/format.js";
import { newPassword, readSession } from "../../ui/account.js";
import { dialog } from "../../ui/dialog.js";
import { badge, button, card, field, notice } from "../../ui/parts.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { frame } from "./frame.js";
import { rightsFields, whatItSees } from "./rights.js";

/** @import { Column } from "../../ui/table.js" */

const nameInput = () => h("input", { required: true, autocomplete: "off", autocapitalize: "off" });

/** @param {import("../../lib/router.js").Page} page */
export default async function access({ signal, reload }) {
  const session = await readSession();
  if (session?.role !== "operator")
    return [frame(), empty("This is for operators", "Ask one to add a user or a token.")];
  const isOpen = !session.sign_in_needed;
  return [
    frame(),
    isOpen && notice("info", "This server answers only its own machine, so nobody has to sign in."),
    users(signal, reload),
    tokens(signal),
  ];
}

/** @param {string} route @param {string} name @param {string} effect @param {() => void} refresh */
function removeButton(route, name, effect, refresh) {
  const action = () => api.delete(`${route}/${encodeURIComponent(name)}`).then(refresh);
  const ask = () => dialog(`Delete ${name}?`, effect, { confirm: "Delete", danger: true, action });
  return button(`Delete ${name}`, ask, { kind: "icon", icon: "trash" });
}

/** @param {AbortSignal} signal @param {() => void} onRemoved */
function users(signal, onRemoved) {
  async function add() {
    const [name, rights, password] = [nameInput(), await rightsFields(), newPassword()];
    const fields = [field("Name", name), field("Password", password, "At least 12 characters"), rights.fields];
    const action = () =>
      api.post("/users", { name: name.value, password: password.value, ...rights.whole() }).then(list.refresh);
    return dialog("Add a user", fields, { confirm: "Add", action });
  }

  /** @param {{name: string} & import("./rights.js").Rights} user */
  async function change(user) {
    const [rights, password] = [await rightsFields(user), newPassword()];
    password.required = false;
    const fields = [rights.fields, field("New password", password, "Leave it empty to keep the old one")];
    const changes = () => ({ ...rights.changes(), password: password.value || undefined });
    const action = () => api.patch(`/users/${encodeURIComponent(user.name)}`, changes()).then(list.refresh);
    return dialog(`Change ${user.name}`, fields, { confirm: "Save", action });
  }

  /** @type {Column<any>[]} */
  const columns = [
    { title: "Name", cell: (user) => h("strong", null, user.name) },
    { title: "Role", cell: (user) => badge(user.role) },
    { title: "Sees", cell: whatItSees },
    { title: "Added", minor: true, cell: (user) => ago(user.created_at) },
    {
      title: "Actions",
      unseen: true,
      numeric: true,
      cell: (user) => [
        button(`Change ${user.name}`, () => change(user), { kind: "icon", icon: "edit" }),
        removeButton("/users", user.name, "They are signed out at once, and the tokens that they made end.", onRemoved),
      ],
    },
  ];
  const render = (/** @type {any[]} */ items) =>
    items.length ? table("Users", columns, items, { pageSize: 20 }) : empty("No users yet");
  const list = region({ signal }, () => api.all("/users", { signal }), render);
  return card(
    {
      title: "Users",
      note: "People, who sign in with a password.",
      actions: button("Add a user", add, { icon: "plus" }),
    },
    list,
  );
}

/** @param {AbortSignal} signal */
function tokens(signal) {
  async function add() {
    const [name, rights] = [nameInput(), await rightsFields()];
    const days = h("input", { type: "number", min: 1, max: 36500, value: 90, required: true });
    const fields = [field("Name", name), field("Lasts (days)", days, "It also ends with your account"), rights.fields];
    let secret = "";
    const action = async () => {
      secret = (await api.post("/tokens", { name: name.value, days: days.valueAsNumber, ...rights.whole() })).token;
      list.refresh();
    };
    if (!(await dialog("Make a token", fields, { confirm: "Make it", action }))) return;
    await dialog(`The token ${name.value}`, [
      h("code", { class: "secret" }, secret),
      notice("warn", "Copy it now. It is not shown again."),
    ]);
  }

  /** @param {{name: string} & import("./rights.js").Rights} token */
  async function change(token) {
    const rights = await rightsFields(token);
    const action = () => api.patch(`/tokens/${encodeURIComponent(token.name)}`, rights.changes()).then(list.refresh);
    return dialog(`Change ${token.name}`, rights.fields, { confirm: "Save", action });
  }

  /** @type {Column<any>[]} */
  const columns = [
    { title: "Name", cell: (token) => h("strong", null, token.name) },
    { title: "Role", cell: (token) => badge(token.role) },
    { title: "Sees", minor: true, cell: whatItSees },
    { title: "Made by", minor: true, cell: (token) => token.maker?.split(":")[1] ?? "The server" },
    { title: "Last used", minor: true, cell: (token) => ago(token.last_used_at) },
    { title: "Ends", cell: (token) => ago(token.expires_at) },
    {
      title: "Actions",
      unseen: true,
      numeric: true,
      cell: (token) => [
        button(`Change ${token.name}`, () => change(token), { kind: "icon", icon: "edit" }),
        removeButton("/tokens", token.name, "It stops working at once, as do the tokens that it made.", list.refresh),
      ],
    },
  ];
  const render = (/** @type {any[]} */ items) =>
    items.length ? table("Tokens", columns, items, { pageSize: 20 }) : empty("No tokens yet");
  const list = region({ signal }, () => api.all("/tokens", { signal }), render);
  return card(
    { title: "Tokens", note: "For programs and scripts.", actions: button("Make a token", add, { icon: "plus" }) },
    list,
  );
}
