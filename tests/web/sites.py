"""A small site, and a user's moves in its editor."""

from playwright.sync_api import expect

from tests.web.browsing import settle

YARD = """\
# Made up for the tests.
name: Yard
location: {latitude: 48.74, longitude: 9.10, timezone: Europe/Berlin}
period: {start: 2025-06-02, end: 2025-06-03, step: 1h}
prices: {synthetic: true}
weather: {provider: typical-year}
tariffs:
  flat: {import: {per_kwh: 0.25}}  # from the contract
grid:
  tariff: flat
  devices:
    - {id: base, type: load, power_kw: 2}
  groups:
    - id: garage
      import_limit_kw: 11  # the fuse
controllers: [uncontrolled]
"""


class Editor:
    def __init__(self, page, api, text=YARD, query=""):
        self.page, self.api, self.id = page, api, api.store(text)
        page.goto(f"/sites/{self.id}{query}")
        settle(page)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def tab(self, name):
        self.page.get_by_role("link", name=name, exact=True).click()

    def choose(self, id):
        self.page.locator(".tree .entry", has=self.page.get_by_text(id, exact=True)).click()

    def add(self, kind):
        self.button("Add").click()
        self.button(kind).click()

    def save(self):
        """Gives the document as the server then has it."""
        self.button("Save").click()
        expect(self.page.get_by_text("Saved", exact=True)).to_be_visible()
        return self.api.read(f"/scenarios/{self.id}")["document"]

    def text(self):
        return self.api.get(f"/scenarios/{self.id}/text").text
