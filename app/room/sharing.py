"""Where participants find the server."""

import re
import socket
from dataclasses import dataclass
from ipaddress import ip_address

import psutil

from ecocore.workshop import Invitations, Minutes

_VIRTUAL = re.compile("docker|br-|veth|virbr|vmnet|vbox|virtualbox|vmware|utun|tun|bridge", re.IGNORECASE)


@dataclass(frozen=True)
class Sharing:
    site: str
    port: int
    links: Invitations

    def participant_link(self, minutes: Minutes) -> str:
        return f"{self.site}/join/{self.links.key(minutes, 'participant')}"

    def cookie(self, name: str) -> str:
        """Browsers share cookies between ports, and two workshops on one computer must not collide."""
        return f"{name}-{self.port}"


def network_addresses() -> list[str]:
    """This computer's IPv4 addresses, with the one that a room is likeliest to reach first."""
    states = psutil.net_if_stats()
    found = [
        (ip_address(entry.address), bool(_VIRTUAL.match(name)))
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET and (name not in states or states[name].isup)
    ]
    found.sort(key=lambda item: (item[0].is_loopback, item[0].is_link_local, item[1], not item[0].is_private))
    return [str(address) for address, _ in found] or ["127.0.0.1"]
