"""Turn the draws of our own models into simulators of the ensemble."""

from ecocore.linking.building import link
from ecocore.linking.draws import from_calibration, from_ecosense, from_production
from ecocore.linking.links import Link, Match
from ecocore.linking.scenarios import fit_scenarios, with_links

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
