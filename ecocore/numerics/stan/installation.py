"""The user's CmdStan: where it is, whether cmdstanpy can drive it, and whether it has changed."""

import os
import re
import shutil
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from ecocore.core.records import checksum

# The oldest CmdStan for each major version of cmdstanpy.
_OLDEST = {1: (2, 35), 2: (2, 37)}
_BUILD_VARIABLE = re.compile(r"PATH$|FLAGS|^(CC|CXX|LD|MAKE|RTOOLS|STAN|TBB|SDKROOT|DEVELOPER_DIR)")
_TOOLS = ("make", "mingw32-make", "g++", "clang++", "ld")
# These change when a library is installed on Linux, or the compiler on macOS.
_SYSTEM_FILES = ("/etc/ld.so.cache", "/Library/Developer/CommandLineTools")


class Installation(NamedTuple):
    home: Path
    release: tuple[int, ...]


def find() -> Installation | None:
    # cmdstanpy is slow to import, so look first where it would look.
    if not (os.environ.get("CMDSTAN") or (Path.home() / ".cmdstan").is_dir()):
        return None
    import cmdstanpy

    try:
        home = Path(cmdstanpy.cmdstan_path())
        makefile = (home / "makefile").read_text(encoding="utf-8", errors="replace")
    except (ValueError, OSError):
        return None
    found = re.search(r"CMDSTAN_VERSION := (\d+)\.(\d+)", makefile)
    return Installation(home, tuple(map(int, found.groups()))) if found else None


def obstacle() -> str | None:
    """Why CmdStan cannot be tried, or None if it can."""
    installation = find()
    if installation is None:
        return "CmdStan is not installed, or the CMDSTAN variable does not name its folder."
    driver = version("cmdstanpy")
    oldest = _OLDEST[min(int(driver.split(".")[0]), max(_OLDEST))]
    if installation.release < oldest:
        return (
            f"CmdStan {dotted(installation.release)} is installed, but with cmdstanpy {driver} "
            f"it must be {dotted(oldest)} or later."
        )
    return None


def dotted(numbers: tuple[int, ...]) -> str:
    return ".".join(map(str, numbers))


def variables_digest() -> str:
    """A digest of the environment variables that steer a build."""
    variables = sorted(item for item in os.environ.items() if _BUILD_VARIABLE.search(item[0]))
    return checksum(repr(variables).encode())[:12]


def files_digest(home: Path) -> str:
    """A digest of the sizes and dates of CmdStan's files, and of the tools that it builds with."""
    tools = map(shutil.which, [*_TOOLS, os.environ.get("CXX", ""), os.environ.get("MAKE", "")])
    files = [*map(Path, [*filter(None, tools), *_SYSTEM_FILES])]
    for folder, below, names in os.walk(home):
        files += [Path(folder, name) for name in names]
        # Boost is most of the files, and is never edited.
        below[:] = [name for name in below if name != "boost"]
    stamps = []
    for file in files:
        with suppress(OSError):
            status = file.stat()
            stamps.append((str(file), status.st_size, status.st_mtime_ns, status.st_mode))
    return checksum(repr(sorted(stamps)).encode())
