"""Set ecocore up in `.venv` beside this file, then open the app or run the tests.

python run.py app [options of `panel serve`]
python run.py test [options of pytest]
python run.py install [extras]
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
SECONDS_TO_STOP = 10


def install(*extras: str) -> None:
    """Install what is missing. Once that is done this needs no network, until the requirements change."""
    requirements = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()[:12]
    markers = [ENVIRONMENT / f"installed-{part}-{requirements}" for part in ("core", *extras)]
    if all(marker.exists() for marker in markers):
        return
    print(f"Installing ecocore in {ENVIRONMENT}. This happens once, and takes a minute or two.", flush=True)
    venv.create(ENVIRONMENT, with_pip=True)
    project = f".[{','.join(extras)}]" if extras else "."
    if python("-m", "pip", "install", "--quiet", "--prefer-binary", "--editable", project) != 0:
        sys.exit("The installation failed: see pip's message above. The first run needs the internet.")
    for marker in markers:
        marker.touch()


def python(*arguments: str) -> int:
    child = subprocess.Popen([PYTHON, *arguments], cwd=ROOT)
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    try:
        return child.wait()
    except KeyboardInterrupt:
        # The app has had the same Ctrl+C, and needs a moment to save.
        with suppress(KeyboardInterrupt, subprocess.TimeoutExpired):
            child.wait(SECONDS_TO_STOP)
        child.terminate()
        child.wait()
        return 130


def main(action: str = "", *options: str) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before pip can check
        sys.exit("ecocore needs Python 3.11 or later.")
    if action == "app":
        install()
        return python("-m", "panel", "serve", "app", "--show", "--address", "localhost", *options)
    if action == "test":
        install("test")
        return python("-m", "pytest", "--numprocesses=2", "--dist=worksteal", *options)
    if action == "install":
        install(*options)
        return 0
    sys.exit(__doc__)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
