"""Opens a report as its reader would."""

import json
from pathlib import Path

# A column name with everything that HTML, a script element, TeX and Bokeh's tooltips could take for their own.
AWKWARD = "</script><img src=x onerror=window.ran=1> $$x$$ @y"


def open_report(page, path, all_tabs=True):
    """Loads it in the `page` fixture, and waits for every plot. Gives all its text, that of hidden tabs too."""
    address, requests = Path(path).resolve().as_uri(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    page.wait_for_selector("body[data-drawn]", state="attached", timeout=200_000)
    if all_tabs:
        page.evaluate("draw(true)")
    page.wait_for_function("Bokeh.documents.every((each) => each.is_idle)")
    assert page.problems == []
    assert [url for url in requests if url != address and not url.startswith(("data:", "blob:"))] == []
    assert page.evaluate("Bokeh.documents.length") == page.locator(".plot" if all_tabs else ".plot:visible").count()
    assert page.evaluate("window.ran") is None
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "the page scrolls sideways"
    return page.evaluate("""() => {
        const copy = document.body.cloneNode(true)
        copy.querySelectorAll("script").forEach((each) => each.remove())
        copy.querySelectorAll("*").forEach((each) => each.append(" "))
        return copy.textContent.replace(/\\s+/g, " ")
    }""")


def strict_json(text):
    """Refuses NaN and Infinity, which Python's parser would accept."""

    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)
