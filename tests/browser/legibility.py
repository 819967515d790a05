"""Turning to a view, and measuring how well it can be read."""

import re
from pathlib import Path

from app.shell import PAGES
from tests.browser.driver import choose_view, go_to
from tests.browser.full_meeting import views_of
from tests.support import wait_until

SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_BUSY = re.compile("Working|Drawing webs|Fitting…|Computing|Preparing|Reading the files|so far")
_CONTROLS = {"button", "checkbox", "combobox", "link", "slider", "spinbutton", "switch", "tab", "textbox"}


def turn_to(tab, page, view):
    go_to(tab, PAGES[page][0])
    tab.get_by_role("tab", name=views_of(page)[0], exact=True).wait_for()
    choose_view(tab, view)


def settled(tab, unlike=None, pause_ms=120):
    """The measures, once the page has stopped changing, and shows another view than `unlike` measured."""
    earlier = None

    def again():
        nonlocal earlier
        tab.wait_for_timeout(pause_ms)
        before, earlier = earlier, tab.evaluate("legibility()")
        is_ready = earlier["finding"] and earlier["isDrawn"] and not _BUSY.search(earlier["painted"])
        is_new = unlike is None or any(earlier[key] != unlike[key] for key in ("finding", "title"))
        return is_ready and is_new and before == earlier and earlier

    return wait_until(again)


def unusable_controls(tab):
    """Those with no name, or that the keyboard cannot reach, as a screen reader finds them."""
    session = tab.context.new_cdp_session(tab)
    nodes = session.send("Accessibility.getFullAXTree")["nodes"]
    session.detach()
    found = []
    for node in nodes:
        if not node["ignored"] and (role := node["role"]["value"]) in _CONTROLS:
            name = node.get("name", {}).get("value", "").strip()
            properties = {each["name"]: each["value"].get("value") for each in node["properties"]}
            if not name or not (properties.get("focusable") or properties.get("disabled")):
                found.append(f"{role} '{name}'")
    return found
