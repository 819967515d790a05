"""`python -m tests.browser.held FILE MODULE ...` runs a server whose draws wait while FILE exists."""

import runpy
import sys
from pathlib import Path

from ecocore import ensemble
from ecocore.ensemble.model import conditional
from tests.support import wait_until

HELD = "A computation is held."

if __name__ == "__main__":
    brake, *sys.argv = sys.argv[1:]
    share_out, provisional = conditional.share_out, ensemble.provisional

    def wait_until_free():
        if Path(brake).exists():
            print(HELD, flush=True)
            wait_until(lambda: not Path(brake).exists())

    def provisional_when_free(*arguments, **options):
        wait_until_free()
        return provisional(*arguments, **options)

    def share_out_when_free(work, count, workers):
        wait_until_free()
        # Two threads on any computer, since Python refuses to start them once it is exiting.
        share_out(work, count, 2)

    conditional.share_out, ensemble.provisional = share_out_when_free, provisional_when_free
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
