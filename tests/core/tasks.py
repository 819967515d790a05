"""Work for the job tests, importable from a worker."""

import os
import subprocess
import sys
import time

from ecocore.core.errors import InputError
from ecocore.core.progress import Progress


def count_to(last, progress):
    print("a stray line")
    progress(Progress(0.5, "half", partial=last // 2))
    progress(Progress(1.0, "all"))
    return last


def spin_with_child(progress):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
    progress(Progress(None, "spinning", partial=[os.getpid(), child.pid]))
    time.sleep(300)


def refuse():
    raise InputError("the scale is negative", file="prior.toml", place="truth")


def die():
    print("out of luck", flush=True)
    os._exit(7)
