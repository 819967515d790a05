"""Long work in a worker process, behind a handle with progress, partial results and cancel."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.jobs.job import Job, JobFailed, start
    from ecocore.jobs.preparation import is_prepared, prepare
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = ["Job", "JobFailed", "start"]
