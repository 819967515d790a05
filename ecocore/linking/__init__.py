"""Turn the draws of our own models into simulators of the ensemble."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.linking.building import link
    from ecocore.linking.draws import from_calibration, from_ecosense, from_production
    from ecocore.linking.scenarios import (
        fit_scenarios,
        is_in,
        objection_to,
        scenario_names,
        with_links,
        without_links,
    )
    from ecocore.linking.simulators import ABSORBED, Link, Match, spawning_name
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Link",
    "Match",
    "fit_scenarios",
    "from_calibration",
    "from_ecosense",
    "from_production",
    "link",
    "with_links",
]
