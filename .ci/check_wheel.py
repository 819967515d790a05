"""Install the wheel away from the checkout, and run every command of the product from it.

Paths have spaces and accents, the locale is not UTF-8, and the package is read-only.
Any arguments go to `pip install`.
"""

import hashlib
import os
import shlex
import shutil
import socket
import stat
import subprocess
import sys
import tempfile
import time
import urllib.request
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCENARIO = '{"years": 60, "edits": [{"target": "ForcedEffort", "group": "Beam trawlers", "value": 2}]}'
# Each list runs in order, beside the other.
COMMANDS = (
    [
        "ensemble prior marrow-sea --draws 50 --out 'loi a priori'",
        "ensemble fit marrow-sea --chart png --out résultats",
        "ensemble export marrow-sea --out stan",
        "ensemble says marrow-sea --draws 50 --out analyses",
        "ensemble chances résultats --below 'Marrow cod=50000' --years 2030-2035 --out analyses",
        "ensemble influence résultats --out analyses",
        "ensemble compare résultats résultats --out analyses",
        "ensemble simulators résultats --out analyses",
        "ensemble diagnose résultats --out analyses",
        "ensemble agenda marrow-sea --draws 10 --out analyses",
        "ensemble leave-out marrow-sea --draws 50 --out analyses",
        "ensemble hindcast marrow-sea --years 3 --draws 50 --out analyses",
    ],
    [
        "--help",
        "data list",
        "data fetch marrow-sea",
        "data convert marrow-web --out réseau",
        "data check réseau",
        "data template production",
        "foodweb balance réseau",
        "foodweb run réseau --scenario scénario.json --out run",
        "foodweb history marrow-web marrow-history --out history",
        "ecosense réseau --scenario scénario.json --draws 50 --chart html --out ecosense",
        "production fit marrow-cod --config one_species --chart pdf --out morue",
        "production fit marrow-cod --config fox --out fox",
        "production options marrow-cod --config continuous --out options",
        "production prior marrow-cod --config fox --draws 50 --out fox",
        "production export marrow-cod --config fox --out fox",
        "production config one_species",
        "piecewise fit three-species-chain --out chaîne",
        "piecewise compare three-species-chain chaîne.toml chaîne-2.toml",
    ],
)


def run(*command: object, **options: object) -> None:
    done = subprocess.run([*map(str, command)], capture_output=True, errors="replace", **options)
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")


def digests(folder: Path) -> dict[Path, str]:
    files = (file for file in folder.rglob("*") if file.is_file() and "__pycache__" not in file.parts)
    return {file.relative_to(folder): hashlib.sha256(file.read_bytes()).hexdigest() for file in files}


def install(home: Path) -> Path:
    """Install from the wheel, check that the git URL gives the same files, and return the package."""
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", home, ROOT)
    (wheel,) = home.glob("*.whl")
    top = {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name}
    assert top == {"ecocore"}, f"the wheel installs {top}"
    run(sys.executable, "-m", "venv", home / "env")
    pip = (home / "env/bin/python", "-m", "pip", "install", "--no-compile")
    run(*pip, *sys.argv[1:], wheel)
    (package,) = home.glob("env/lib/*/site-packages/ecocore")
    from_git = home / "dépôt git"
    run(*pip, "--no-deps", "--target", from_git, f"git+{ROOT.as_uri()}")
    assert digests(from_git / "ecocore") == digests(package), "the wheel differs from the last commit"
    # Numba needs a locale that can spell the package's own path, so accents there are tried apart.
    fit = ("production", "fit", "marrow-cod", "--config", "one_species", "--out", home / "morue")
    run(home / "env/bin/python", "-X", "utf8", "-m", "ecocore", *fit, cwd=from_git)
    return package


def check_serving(ecocore: Path, **options: object) -> None:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [ecocore, "serve", "--workshop", "réunion.ecocore", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options) as server:
        try:
            for line in server.stdout:
                if b"Ctrl+C" in line:
                    break
            loopback = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            for page in ("priors", "forecast", "foodweb", "production", "calibration", "data", "workshop"):
                assert b"ecocore" in loopback.open(f"http://127.0.0.1:{port}/app?page={page}").read()
        finally:
            server.terminate()
        log = server.stdout.read().decode(errors="replace")
    assert "Traceback" not in log, log
    for form in ("html", "docx"):
        run(ecocore, "report", "réunion.ecocore", "--out", f"compte rendu.{form}", **options)


def main() -> None:
    started = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="wheel check ") as scratch:
        home = Path(scratch)
        package = install(home)
        for path in [package, *package.rglob("*")]:
            path.chmod(path.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
        before = digests(package)

        work = home / "pêche à pied"
        work.mkdir()
        (work / "scénario.json").write_text(SCENARIO, encoding="utf-8")
        for name in ("chaîne.toml", "chaîne-2.toml"):
            shutil.copyfile(package / "assets/examples/three-species-chain/model.toml", work / name)
        ascii_locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
        own = {"ECOCORE_CACHE": str(work / "cache"), "ECOCORE_OFFLINE": "1", "PYTHONPATH": ""}
        options = {"cwd": work, "env": os.environ | ascii_locale | own}
        ecocore = home / "env/bin/ecocore"

        def run_all(commands: list[str]) -> None:
            for command in commands:
                run(ecocore, *shlex.split(command), **options)

        with ThreadPoolExecutor() as threads:
            list(threads.map(run_all, COMMANDS))
        check_serving(ecocore, **options)
        # Permissions do not stop root, so look.
        assert digests(package) == before, "a command wrote into the package"
        assert not list(package.rglob("*.nb[ic]")), "kernels were cached inside the package"
    print(f"The wheel works ({time.monotonic() - started:.0f} s).")


if __name__ == "__main__":
    main()
