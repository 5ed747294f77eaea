// Who is signed in, and the forms to sign in and to change a password.

import { ApiError, api } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { dialog } from "./dialog.js";
import { button, field, notice, segmented, toast } from "./parts.js";

/** @type {{sign_in_needed: boolean, name: string | null, role: string | null, kind: string | null} | null} */
export let session = null;

export const accountButton = h("span");

export async function readSession() {
  session = await api.get("/session");
  const name = session?.sign_in_needed && session.name;
  fill(accountButton, name && button(name, showAccount, { kind: "quiet", icon: "user" }));
  return session;
}

/** The fields, and `submit`, which gives whether the user is now signed in. */
export function signInFields() {
  const name = h("input", { autocomplete: "username", autocapitalize: "off", required: true });
  const password = h("input", { type: "password", autocomplete: "current-password", required: true });
  const token = h("input", { type: "password", autocomplete: "off", required: true });
  const [fields, refusal] = [h("div", { class: "stack" }), h("div", { hidden: true })];
  const help = "For the first sign-in, this is the server's GRIDHOOD_ADMIN_TOKEN.";
  const choose = (/** @type {string} */ way) =>
    fill(fields, way === "token" ? field("Token", token, help) : [field("Name", name), field("Password", password)]);

  async function submit() {
    try {
      await api.post(
        "/session",
        token.isConnected ? { token: token.value } : { name: name.value, password: password.value },
      );
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      fill(refusal, notice("bad", error.message));
      refusal.hidden = false;
      return false;
    }
    const wasMember = session?.role === "member";
    // A member's app is another one, which is chosen when the page loads.
    if (((await readSession())?.role === "member") === wasMember) return true;
    location.assign("/");
    return false;
  }

  choose("name");
  const ways = segmented(
    "How to sign in",
    [
      ["name", "With a password"],
      ["token", "With a token"],
    ],
    "name",
    choose,
  );
  return { content: [h("div", null, ways), fields, refusal], submit };
}

let isAsking = false;

/** Asks over the page, so that unsaved work stays. Gives whether the user signed in. */
export async function signInAgain() {
  if (isAsking || location.pathname === "/sign-in") return false;
  isAsking = true;
  const { content, submit } = signInFields();
  const isIn = await dialog("Your session has ended", content, { confirm: "Sign in", action: submit });
  isAsking = false;
  return isIn;
}

function showAccount() {
  async function signOut() {
    await api.delete("/session");
    location.assign("/sign-in");
  }
  const actions = [session?.kind === "user" && button("Change password", changePassword), button("Sign out", signOut)];
  const role = h("p", null, `You have the role ${session?.role}.`);
  return dialog(`Signed in as ${session?.name}`, [role, h("div", { class: "row" }, actions)]);
}

export const newPassword = () =>
  h("input", { type: "password", autocomplete: "new-password", minlength: 12, required: true });

async function changePassword() {
  const current = h("input", { type: "password", autocomplete: "current-password", required: true });
  const next = newPassword();
  const fields = [field("Current password", current), field("New password", next, "At least 12 characters")];
  const action = () => api.put("/session/password", { current: current.value, new: next.value });
  if (await dialog("Change your password", fields, { confirm: "Change", action })) toast("Your password is changed.");
}
