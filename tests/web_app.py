"""The web application in Chromium, as its tests drive it."""

from contextlib import contextmanager

from browser import visit
from made_up import VILLAGE, VILLAGE_VALVES
from playwright.sync_api import expect
from serving import ok, upload

PATIENCE_MS = 30_000
JOB_PATIENCE_MS = 180_000
expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def opened(browser, url, place="", *, refusals=(), others=(), **options):
    """Yields the page. It may log no error but these `refusals`, and ask no host but its own and these `others`."""
    with visit(browser, f"{url}/#/{place}", **options) as seen:
        seen.page.set_default_timeout(PATIENCE_MS)
        yield seen.page
        assert [error for error in seen.errors if not any(str(refusal) in error for refusal in refusals)] == []
        assert [address for address in seen.requests if not address.startswith((f"{url}/", *others))] == []


def new_village(client, model=VILLAGE, valves=VILLAGE_VALVES, data=None, **more):
    """Returns its number. Demands double from A to E, so a shortage tells which nodes are without water."""
    return ok(upload(client, data, model=("village.inp", model), valves=("valves.csv", valves), **more))["id"]


def file(name, text):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": text.encode()}


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def tab(page, name):
    page.locator("#tabs a", has_text=name).click()


def submit(page, label):
    """Sends the open dialog's form, and waits until it is accepted."""
    button(page.get_by_role("dialog"), label).click()
    expect(page.get_by_role("dialog")).to_have_count(0)


def on_map(page, body, argument=None):
    """Evaluates a function body that is given `map`, the NetworkMap on the screen, and `argument`."""
    expect(page.locator("#map .pw-stage")).to_be_visible()
    script = f"argument => {{ const map = document.getElementById('map').view.shown; {body} }}"
    return page.evaluate(script, argument)


def click(page, kind, name, **how):
    script = "const [kind, id] = argument; map.fit(); return map.locate({ kind, index: map.network.find(kind, id) });"
    position = on_map(page, script, [kind, name])
    page.locator("#map .pw-stage").click(position=position, **how)


def find(page, name):
    expect(page.locator("#map .pw-stage")).to_be_visible()
    page.get_by_label("Find by ID").fill(name)
    page.keyboard.press("Enter")


def expect_to_close(page, *valves):
    expect(page.locator("#plan[aria-busy=false] #to-close .name")).to_have_text(list(valves))


def expect_listed(page, which, *valves):
    """One of an incident's lists: close, done, stuck, spare, reopen or keep."""
    expect(page.locator(f"#steps[aria-busy=false] #step-{which} .name")).to_have_text(list(valves))


def figure(page, label):
    return page.locator(".figure", has=page.get_by_text(label, exact=True)).locator(".value")


def download(page, control):
    with page.expect_download() as started:
        control.click()
    return started.value.path()
