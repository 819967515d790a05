"""Long work in a worker process, behind a handle with progress, partial results and cancel."""

from ecocore.jobs.job import Job, JobFailed, start

__all__ = ["Job", "JobFailed", "start"]
