// The frame around every page: the top bar, the notice of a lost connection, and the router.

import { connection } from "./lib/connection.js";
import { h } from "./lib/dom.js";
import { loadPlotly } from "./lib/plotly.js";
import { refreshPage, startRouter } from "./lib/router.js";
import { MEMBER_ROUTES, ROUTES } from "./routes.js";
import { accountButton, readSession, signInAgain } from "./ui/account.js";
import { icon } from "./ui/icons.js";
import { themeButton } from "./ui/theme.js";

// A driver has a link and no account, so the rest of the app is closed to them.
const isDriver = location.pathname === "/driver";
const home = isDriver ? location.href : "/";
const links = ROUTES.filter((route) => route.menu && !isDriver).map((route) =>
  h("a", { href: route.path }, route.menu),
);
const apiLink = h("a", { href: "/docs", target: "_blank" }, "API");
const main = h("main", { id: "main", tabindex: -1 });
const offline = h("div", { class: "offline", role: "status" });

document.body.append(
  h(
    "header",
    { class: "top" },
    h("a", { class: "skip", href: "#main" }, "Skip to the content"),
    h("a", { class: "brand", href: home }, h("img", { src: "/static/logo.svg", alt: "" }), "Gridhood"),
    h("nav", { "aria-label": "Main" }, links),
    h("div", { class: "top-tools" }, !isDriver && [apiLink, accountButton], themeButton()),
    offline,
  ),
  main,
);

connection.addEventListener("lost", () =>
  offline.replaceChildren(icon("warning"), "The server does not answer. This page carries on when it is back."),
);
connection.addEventListener("back", () => offline.replaceChildren());

addEventListener("signedout", async () => (await signInAgain()) && refreshPage());

// Plotly takes longer than all else that a result needs, so it is asked for first. A chart reports a failure.
if (/^\/runs\/[^/]+\/results/.test(location.pathname)) loadPlotly().catch(() => {});

// If the server does not answer, the first page says so.
const session = await readSession().catch(() => null);
if (session && !session.role && !isDriver && location.pathname !== "/sign-in") {
  history.replaceState(null, "", `/sign-in?then=${encodeURIComponent(location.pathname + location.search)}`);
}

const isMember = session?.role === "member" && !isDriver;
if (isMember) {
  for (const link of [...links, apiLink]) link.remove();
  if (!MEMBER_ROUTES.some(({ path }) => path === location.pathname)) history.replaceState(null, "", "/");
}

const ownRoutes = isMember ? MEMBER_ROUTES : ROUTES;
startRouter(isDriver ? [{ path: "/driver", page: "driver.js" }] : ownRoutes, main, (route) => {
  for (const link of links) {
    link.ariaCurrent = route && link.textContent === (route.menu ?? route.under) ? "page" : null;
  }
});
