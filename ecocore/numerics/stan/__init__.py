"""Run a Stan program through CmdStan where that works, and through stanli where it does not."""

from ecocore.numerics.stan.export import export_archive, export_folder
from ecocore.numerics.stan.sampling import prepare, sample
from ecocore.numerics.stan.task import StanDraws, StanError, StanSettings, StanTask
