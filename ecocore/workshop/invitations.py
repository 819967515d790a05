"""The unguessable keys in a workshop's links.

A key is derived from a secret that stays on this computer, so links survive a restart, and a workshop file
can be sent to anyone without handing over the room.
"""

import base64
import hmac
import logging
import secrets
from typing import Literal

from ecocore.core import InputError, cache
from ecocore.core.paths import cache_folder
from ecocore.workshop.minutes import Minutes

Role = Literal["facilitator", "participant"]
log = logging.getLogger(__name__)
_SECRET_BYTES = 32


def _secret() -> bytes:
    path = cache_folder() / "link-secret"
    secret = cache.read(path)
    # Random bytes seldom repeat. A file that a crash has filled with zeros would give keys that anyone knows.
    if len(secret) == _SECRET_BYTES and len(set(secret)) >= _SECRET_BYTES // 2:
        return secret
    secret = secrets.token_bytes(_SECRET_BYTES)
    try:
        cache.write(path, secret, mode=0o600)
    except InputError as error:
        log.warning("%s The workshop's links will work only until this server stops.", error)
    return secret


class Invitations:
    def __init__(self) -> None:
        self._secret = _secret()

    def key(self, minutes: Minutes, role: Role) -> str:
        """120 bits, in letters and digits that survive being typed from a screen."""
        number = minutes.link_number if role == "participant" else 0
        digest = hmac.digest(self._secret, f"{minutes.id} {role} {number}".encode(), "sha256")
        return base64.b32encode(digest[:15]).decode().lower()

    def grants(self, minutes: Minutes, role: Role, key: str) -> bool:
        return hmac.compare_digest(key.encode(errors="replace"), self.key(minutes, role).encode())
