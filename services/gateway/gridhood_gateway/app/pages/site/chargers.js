// The passwords of a site's chargers and the links for their drivers, for operators.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { readSession } from "../../ui/account.js";
import { dialog } from "../../ui/dialog.js";
import { badge, button, card, notice, pageHeader } from "../../ui/parts.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { connectionCards, tagCard } from "./commissioning.js";
import { recipientCard } from "./recipients.js";

const KINDS = {
  password: {
    ending: "The charger is disconnected, and stays out until it has a new password.",
    shown: (/** @type {string} */ secret) => secret,
    use: (/** @type {string} */ name) =>
      `Set the charger to OCPP 1.6J, with an address that ends in /ocpp/${name}, the user name ${name} and this password.`,
  },
  link: {
    ending: "The link that the driver has stops working.",
    shown: (/** @type {string} */ secret) => location.origin + secret,
    use: () => "Send it to the driver. Whoever has it can see and set the need at this charger, and at no other.",
  },
};

/** @param {import("../../lib/router.js").Page} page */
export default async function chargers({ signal, params }) {
  const site = `/live/${params.id}`;
  const head = pageHeader("Chargers and drivers", {
    lead: "A charger needs its password to connect. A driver's link opens a page to state a departure and a need.",
    back: [params.id, `/sites/${params.id}`],
  });
  if ((await readSession())?.role !== "operator")
    return [head, empty("This is for operators", "Ask one for a password or a link.")];

  /** @param {keyof KINDS} kind @param {string} name @param {boolean} exists */
  async function make(kind, name, exists) {
    let secret = "";
    let hexadecimal = "";
    let qr_code = "";
    const action = async () => {
      const wanted = kind === "link" ? { name, origin: location.origin } : { name };
      ({ secret, hexadecimal, qr_code } = await api.put(`${site}/${kind}s`, wanted));
      list.refresh();
    };
    const options = { confirm: "Replace it", danger: true, action };
    if (!exists) await action();
    else if (!(await dialog(`Replace the ${kind} of ${name}?`, KINDS[kind].ending, options))) return;
    const drawing = qr_code && new Blob([decodeURIComponent(qr_code.replace(/^.*?,/, ""))], { type: "image/svg+xml" });
    const image = drawing && URL.createObjectURL(drawing);
    await dialog(`The ${kind} of ${name}`, [
      h("code", { class: "secret" }, KINDS[kind].shown(secret)),
      qr_code &&
        h(
          "div",
          { class: "row" },
          h("img", { src: image, alt: "The link as a QR code" }),
          h("a", { class: "button", href: image, download: `${name.replaceAll("/", "-")}.svg` }, "Download it"),
        ),
      qr_code &&
        /^(localhost|127\.|\[::1)/.test(location.hostname) &&
        notice("info", "A phone cannot reach this address. Make the link on the page at the server's public one."),
      h("p", null, KINDS[kind].use(name)),
      hexadecimal &&
        h("p", null, `As a hexadecimal AuthorizationKey it is `, h("span", { class: "secret" }, hexadecimal)),
      hexadecimal &&
        h("p", null, `A charger that has no field for a password takes it in its address: /ocpp/PASSWORD/${name}.`),
      notice("warn", "Copy it now. It is not shown again."),
    ]);
    if (image) URL.revokeObjectURL(image);
  }

  /** @param {keyof KINDS} kind @param {string} name @param {boolean} exists */
  function controls(kind, name, exists) {
    const action = () => api.delete(`${site}/${kind}s`, { query: { name } }).then(list.refresh);
    const end = () =>
      dialog(`End the ${kind} of ${name}?`, KINDS[kind].ending, { confirm: "End it", danger: true, action });
    return h(
      "div",
      { class: "row" },
      exists ? badge("Given out", "good") : badge("None"),
      button(`New ${kind} for ${name}`, () => make(kind, name, exists), { kind: "icon", icon: "plus" }),
      exists && button(`End the ${kind} of ${name}`, end, { kind: "icon", icon: "trash" }),
    );
  }

  /** @type {import("../../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "Charger", cell: (one) => h("strong", null, one.path) },
    { title: "OCPP identity", minor: true, cell: (one) => one.ocpp },
    { title: "Password", cell: (one) => (one.ocpp ? controls("password", one.ocpp, one.has_password) : "On MQTT") },
    { title: "Driver's link", cell: (one) => controls("link", one.path, one.has_link) },
  ];
  const place = {};
  const list = region(
    { signal },
    () => api.get(`${site}/chargers`, { signal }),
    (found) =>
      found.chargers.length
        ? table("Chargers", columns, found.chargers, { pageSize: 20, place })
        : empty("The site has no chargers"),
  );
  const onOcpp = region(
    { signal, frame: () => "" },
    async () => (await api.get(`${site}/chargers`, { signal })).chargers.filter((/** @type {any} */ one) => one.ocpp),
    (found) =>
      found.length > 0 && h("div", { class: "stack" }, connectionCards(signal, site, found), tagCard(signal, site)),
  );
  return [head, card({}, list), onOcpp, recipientCard(signal, site)];
}
