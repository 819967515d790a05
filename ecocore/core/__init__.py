"""The floor that every package stands on: errors, settings, limits, progress, words and safe writing."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.core import limits
    from ecocore.core.arguments import checks_arguments
    from ecocore.core.display import Displayed, as_table
    from ecocore.core.distributions import LEVELS, QUANTILES, Distribution
    from ecocore.core.errors import Findings, InputError, Problem, located
    from ecocore.core.frames import csv_text, frame_from_record, frame_to_record
    from ecocore.core.paths import ASSETS
    from ecocore.core.progress import OnProgress, Progress, ignore_progress, stage, without_logging
    from ecocore.core.records import reading_record
    from ecocore.core.words import counted, listed, quoted, suggestion, with_article
else:
    __getattr__, __dir__ = on_first_use(__name__)
