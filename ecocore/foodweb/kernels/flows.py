"""The kernel that says where each group's food comes from, and what it dies of."""

from typing import NamedTuple

import numpy as np

from ecocore.foodweb.kernels.arrays import Structure, Workspace, web_kernel
from ecocore.foodweb.kernels.rates import find_rates, link_flow
from ecocore.numerics.lanes import LaneArray, lane_fields


@lane_fields
class Flows(NamedTuple):
    """In biomass per year: by feeding link, and then by group."""

    eaten: LaneArray
    caught: LaneArray
    exposure: LaneArray
    lost: LaneArray  # in every way, eaten and caught included


@web_kernel
def find_flows(
    web: Structure, forced: np.ndarray, discarding: np.ndarray, work: Workspace, flows: Flows
) -> None:
    """At the state of the eight draws in `work`."""
    rates = work.rates
    find_rates(web, forced, discarding, work.traits, work.state, work.state.biomass, rates, False)
    for k in range(len(web.links)):
        flows.eaten[k] = (
            forced[web.links[k].feeder].production * link_flow(web, forced, work.traits, rates, k)[0]
        )
    for i in range(1, len(web.groups)):
        flows.caught[i], flows.exposure[i] = rates.removal[i], rates.fleet_exposure[i]
        flows.lost[i] = rates.proportional_loss[i]
