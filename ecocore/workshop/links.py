"""The unguessable keys in a workshop's links.

A key is derived from a secret that stays on this computer, so links survive a restart, and a workshop file
can be sent to anyone without handing over the room.
"""

import base64
import hmac
import secrets
from typing import Literal

from ecocore.atomic import replacing_file
from ecocore.paths import cache_folder
from ecocore.workshop.minutes import Minutes

Role = Literal["facilitator", "participant"]
_SECRET_BYTES = 32


class Links:
    def __init__(self) -> None:
        path = cache_folder() / "link-secret"
        if not path.is_file() or path.stat().st_size != _SECRET_BYTES:
            with replacing_file(path) as scratch:
                scratch.touch(mode=0o600)
                scratch.write_bytes(secrets.token_bytes(_SECRET_BYTES))
        self._secret = path.read_bytes()

    def key(self, minutes: Minutes, role: Role) -> str:
        """120 bits, in letters and digits that survive being typed from a screen."""
        number = minutes.link_number if role == "participant" else 0
        digest = hmac.digest(self._secret, f"{minutes.id} {role} {number}".encode(), "sha256")
        return base64.b32encode(digest[:15]).decode().lower()

    def grants(self, minutes: Minutes, role: Role, key: str) -> bool:
        return hmac.compare_digest(key.encode(errors="replace"), self.key(minutes, role).encode())
