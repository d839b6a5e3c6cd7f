"""A headless Chromium that reaches nothing but loopback."""

from contextlib import contextmanager

from support.outside import absent, program

FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        absent("playwright")
    path = program("chromium")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=FLAGS) as browser,
    ):
        yield browser


@contextmanager
def new_page(browser, width=760, height=360):
    """A page with a list of its uncaught `errors`, and of the URLs `outside` loopback that it was refused."""
    with browser.new_context(viewport={"width": width, "height": height}) as context:
        page = context.new_page()
        page.set_default_timeout(240_000)
        page.errors, page.outside = [], []
        page.on("pageerror", lambda error: page.errors.append(str(error)))

        def refuse(route):
            page.outside.append(route.request.url)
            route.abort()

        context.route(lambda url: not url.startswith("http://127.0.0.1:"), refuse)
        yield page


def settled(page):
    """The viewer's state, and how many tiles loaded and failed, once it has nothing left to load."""
    # In one step: choosing the tileset that is on show loads it again, and that can begin between two.
    status = page.wait_for_function("""() => {
        const status = document.querySelector("#status[data-state]:not([data-state=loading])");
        return status && {...status.dataset};
    }""").json_value()
    return status["state"], int(status["loaded"]), int(status["failed"])
