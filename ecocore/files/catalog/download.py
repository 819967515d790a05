"""One file from the internet, tried again after a passing fault."""

import ssl
import time
from collections.abc import Iterator
from io import BytesIO
from itertools import count

import pooch
import requests

from ecocore.core.records import checksum

_TIMEOUT_SECONDS = 20
_PAUSE_SECONDS = (0.5, 1.0, 2.0)
_TRIES = len(_PAUSE_SECONDS) + 1
_PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}


class DownloadFailed(Exception):
    """Why a download failed, in plain words, and how many tries that fault deserves."""

    def __init__(self, reason: str, tries: int = _TRIES) -> None:
        super().__init__(reason)
        self.tries = tries


def download(address: str, sha256: str) -> bytes:
    """The checked content. It is held in memory, so that nothing partial ever reaches the disk."""
    tries = count(1)
    while True:
        try:
            return _try_once(address, sha256)
        except DownloadFailed as failure:
            if (made := next(tries)) >= failure.tries:
                raise DownloadFailed(f"{failure} ({made} tries)" if made > 1 else str(failure)) from None
            time.sleep(_PAUSE_SECONDS[made - 1])


def _try_once(address: str, sha256: str) -> bytes:
    name, received = address.rpartition("/")[2], BytesIO()
    try:
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(address, received, None)
    except (OSError, ValueError) as error:
        raise _explained(error, name, begun=received.tell() > 0) from error
    if checksum(received.getvalue()) != sha256:
        # Worth another try, since a transfer of unstated length can be cut without any other sign.
        likely = "as when a network shows its sign-in page instead"
        raise DownloadFailed(f"{name} arrived with the wrong sha256, {likely}")
    return received.getvalue()


def _explained(error: Exception, name: str, begun: bool) -> DownloadFailed:
    causes = list(_causes(error))
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        if status in _PASSING_STATUSES:
            return DownloadFailed(f"the server answered {status}, so it is busy or out of order for now")
        meaning = "it does not have" if status in (404, 410) else "it refuses to send"
        return DownloadFailed(f"the server answered {status}, so {meaning} {name}", tries=1)
    for cause in causes:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return DownloadFailed(
                f"the server's certificate is not trusted ({cause.verify_message}). If your network inspects "
                "secure traffic, set REQUESTS_CA_BUNDLE to the file with its certificate",
                tries=1,
            )
    if any(isinstance(cause, TimeoutError) for cause in causes):
        return DownloadFailed(f"it timed out after {_TIMEOUT_SECONDS} seconds with no answer", tries=2)
    if begun or isinstance(error, requests.exceptions.ChunkedEncodingError):
        return DownloadFailed(f"the transfer of {name} was cut before its end")
    if isinstance(error, requests.exceptions.ProxyError):
        return DownloadFailed("the network's proxy could not be reached, or it refused the request")
    if isinstance(error, requests.exceptions.SSLError):
        return DownloadFailed("no secure connection could be made with the server")
    if isinstance(error, requests.ConnectionError):
        return DownloadFailed("the server could not be reached")
    return DownloadFailed(str(error).rstrip("."), tries=1)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__context__
