import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from support import require

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


# Playwright holds an event loop while it runs, so it must be gone before any asyncio test starts.
@pytest.fixture(scope="module")
def browser():
    others = ("chromium-browser", "google-chrome")
    name = next((name for name in ("chromium", *others) if shutil.which(name)), "chromium")
    require(name)
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which(name), args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails if that logs an error, or asks for anything but itself."""
    pages, complaints = [], []

    def open_page(url, *, disconnects=False, **options):
        page = browser.new_page(**{"viewport": {"width": 1360, "height": 1000}, **options})
        pages.append(page)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", lambda r: r.url.rstrip("/") == url or complaints.append(r.url))
        if not disconnects:
            page.on("console", lambda m: m.type == "error" and complaints.append(m.text))
        page.goto(url)
        return page

    yield open_page
    seen = complaints.copy()
    for page in pages:
        page.close()
    assert not seen


@pytest.fixture
def bench(serve, tmp_path):
    """Serves a part on a port and a page."""

    def start(part="bl241", *flags):
        daemon = serve("--part", part, "--port", tmp_path / "vtty", "--web", "0", "--quiet", *flags)
        daemon.url = f"http://{daemon.ready['web']}"
        return daemon

    return start


@pytest.fixture
def drawn():
    """The texts that a waveform draws after it is pressed a key."""

    def texts(canvas, key="Shift"):
        canvas.press(key)
        return canvas.evaluate(
            """async (canvas) => {
              const [pen, texts] = [canvas.getContext("2d"), []];
              pen.fillText = function (...args) {
                texts.push(args[0]);
                CanvasRenderingContext2D.prototype.fillText.apply(this, args);
              };
              dispatchEvent(new Event("themechange"));
              await new Promise(requestAnimationFrame);
              delete pen.fillText;
              return texts;
            }"""
        )

    return texts
