"""Output folders, in which ecocore replaces only what it wrote itself."""

from ecocore.outputs.export_folder import STAN_EXPORT, ExportFolder, listed
from ecocore.outputs.result_folder import ResultFolder

__all__ = ["STAN_EXPORT", "ExportFolder", "ResultFolder", "listed"]
