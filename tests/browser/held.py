"""`python -m tests.browser.held FILE MODULE ...` runs a server whose prior draws wait while FILE exists."""

import runpy
import sys
from pathlib import Path

from ecocore.ensemble.model import conditional
from tests.support import wait_until

HELD = "A computation is held."

if __name__ == "__main__":
    brake, *sys.argv = sys.argv[1:]
    share_out = conditional.share_out

    def share_out_when_free(work, count, workers):
        if Path(brake).exists():
            print(HELD, flush=True)
            wait_until(lambda: not Path(brake).exists())
        # Two threads on any computer, since Python refuses to start them once it is exiting.
        share_out(work, count, 2)

    conditional.share_out = share_out_when_free
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
