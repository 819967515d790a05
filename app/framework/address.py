"""The tab's address, which says where the user is, so that a reload comes back to the same place."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import panel as pn

# Addresses may have been kept from a release in which a view had another name.
_RENAMED = {"Hindcast": "Track record"}


class Address:
    """A choice is anything with a `value` among its `values`. It is written once it leaves the first."""

    def __init__(self, first_page: str) -> None:
        self._location = pn.state.location
        arguments = pn.state.session_args.items()
        given = {name: values[0].decode("utf-8", "replace") for name, values in arguments if values}
        self.asked = self._written = {"page": first_page} | given

    def restore(self, page: str, choices: Mapping[str, Any]) -> None:
        """Make the choices that the tab was opened with, if they were for this page."""
        if self.asked.get("page") != page:
            return
        for name, choice in choices.items():
            asked = self.asked.get(name, "")
            if (asked := _RENAMED.get(asked, asked)) in choice.values:
                choice.value = asked
        self.asked = {}

    def write(self, page: str, choices: Mapping[str, Any], others: Mapping[str, str]) -> None:
        earlier = self._written if self._written["page"] == page else {}
        made = {
            name: choice.value
            for name, choice in choices.items()
            if name in earlier or choice.value != choice.values[0]
        }
        place = {"page": page, **made, **others}
        if self._location is not None and place != self._written:
            self._written, self._location.search = place, f"?{urlencode(place)}"

    def reload(self) -> None:
        self._location.reload = True
