"""Who gets the app.

Whoever has a Panel session is the facilitator. Participants never get one: they have the plain pages of
`room/routes.py`, which can do nothing but read the open question or ballot and store their own answer.
"""

from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

import panel as pn

FACILITATOR_COOKIE = "ecocore-facilitator"
REFUSAL = "This workshop is private. To take part, use the link or the QR code that the facilitator shows."
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-real-ip")


def is_loopback(address: str) -> bool:
    try:
        parsed = ip_address(address)
    except ValueError:
        return False
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback


def is_local(request: Any) -> bool:
    """Whether a request comes from a browser on this computer that asked for this computer by name.

    A proxy here makes every visitor look local, and a web page can point its own host name at loopback.
    """
    try:
        host = urlsplit(f"//{request.host}").hostname or ""
    except ValueError:
        return False
    proxied = any(name.lower() in _PROXY_HEADERS for name in request.headers)
    return is_loopback(request.remote_ip) and not proxied and (host == "localhost" or is_loopback(host))


def admitted() -> bool:
    """Whether a new tab may have the app under plain `panel serve`, which listens on every network."""
    context = pn.state.curdoc.session_context if pn.state.curdoc else None
    # `panel serve` also runs the script for itself, with no visitor.
    return context is None or context.request is None or is_local(context.request)
