"""What a user does at the workbench, and sees."""

import json

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def field(page, label):
    return page.get_by_label(label, exact=True).locator("visible=true")


def tile(page, label):
    return page.locator(".tile:visible").filter(has=page.get_by_text(label, exact=True)).locator("strong")


def expect_plot(page, title):
    picture = page.get_by_role("img", name=title)
    expect(picture).to_have_js_property("complete", True)
    assert picture.evaluate("image => image.naturalWidth") > 0


def choose(page, choices):
    for label, option in choices.items():
        field(page, label).select_option(label=option)


def type_in(page, texts):
    for label, text in texts.items():
        field(page, label).fill(text)


def group(page, name):
    return page.get_by_role("group", name=name, exact=True).locator("visible=true")


def upload(page, name, text):
    page.get_by_label("Data file").set_input_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})
    expect(page.get_by_text("Ready to fit")).to_be_visible()
    expect(field(page, "Dataset").locator("option:checked")).to_have_text(name)


def run(page, action):
    """The request that the button sent, and its answer."""
    with page.expect_response(lambda reply: reply.request.method == "POST") as sent:
        press(page, action)
    expect(page.locator(".bench:visible form button.primary")).to_have_attribute("aria-disabled", "false")
    return sent.value.request.post_data_json, sent.value.json()


def request_shown(page):
    return json.loads(page.locator(".bench:visible").get_by_label("The request as JSON").input_value())


def expect_accessible(page):
    violations = Axe().run(page).response["violations"]
    assert [(found["id"], [node["html"] for node in found["nodes"][:3]]) for found in violations] == []
