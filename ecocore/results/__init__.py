"""Any model's result: how it was made, whether it can be relied on, and its files."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.results.convergence import LARGEST_RHAT, LEAST_ESS
    from ecocore.results.folders import zipped
    from ecocore.results.record import Stopwatch, run_record, stamp
    from ecocore.results.storage import open_result, to_bytes, write_into, write_outputs
    from ecocore.results.verdicts import Verdict, verdict
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = ["Verdict", "open_result", "run_record", "verdict", "write_outputs"]
