"""Run a Stan program through CmdStan where that works, and through stanli where it does not."""

from ecocore.stan_backends.choice import available_backend
from ecocore.stan_backends.export import export_archive, export_folder
from ecocore.stan_backends.sampling import prepare, sample
from ecocore.stan_backends.task import StanDraws, StanError, StanSettings, StanTask

__all__ = [
    "StanDraws",
    "StanError",
    "StanSettings",
    "StanTask",
    "available_backend",
    "export_archive",
    "export_folder",
    "prepare",
    "sample",
]
