// The page on which a user signs in, and is then sent on to the page that they asked for.

import { h } from "../lib/dom.js";
import { localAddress, navigate } from "../lib/router.js";
import { readSession, signInFields } from "../ui/account.js";
import { button, linkButton } from "../ui/parts.js";

/** @param {import("../lib/router.js").Page} page */
export default async function signIn({ query }) {
  const then = localAddress(query.get("then")) ?? "/";
  const { content, submit } = signInFields();
  const enter = async () => (await submit()) && navigate(then, { replace: true });
  const isOpen = !(await readSession())?.sign_in_needed;
  return h(
    "form",
    { class: "card sign-in" },
    h("h1", null, "Sign in"),
    isOpen
      ? [h("p", null, "This server answers only its own machine, so it needs no sign-in."), linkButton("Go on", then)]
      : [content, button("Sign in", enter, { kind: "primary", type: "submit" })],
  );
}
