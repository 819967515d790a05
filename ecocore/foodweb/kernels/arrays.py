"""What the kernels are given: the tables that all draws share, and the lane arrays of eight draws."""

from typing import NamedTuple

import numpy as np

from ecocore.numerics.lanes import LaneArray, lane_fields, lane_function, lane_inline, lane_kernel

# Products and sums are rounded apart, as Rpath's are, since an unstable web magnifies any difference.
web_kernel, web_function = lane_kernel(fastmath=False), lane_function(fastmath=False)
web_inline = lane_inline(fastmath=False)

ROSENBROCK, ADAMS_BASHFORTH, RUNGE_KUTTA = range(3)

GROUP = np.dtype(
    [
        ("unassimilated", float),
        ("foraging_speed", float),
        ("pooled_handling", float),
        ("shared_arena", float),
        ("outside_input", float),  # immigrants, or detritus from elsewhere
        ("outflow", float),  # above 1 for a pool whose fates add to more than 1
        ("sized_by_capacity", np.int64),  # whether foraging time compares intake with capacity, not biomass
        ("is_stanza", np.int64),
    ]
)
LINK = np.dtype([("prey", np.int32), ("feeder", np.int32), ("switching", float)])
# A link between two groups of the Jacobian's dense block, with their positions in it.
BLOCK_LINK = np.dtype([("number", np.int64), ("prey", np.int64), ("feeder", np.int64)])
# A run of consecutive links into one feeder.
DIET = np.dtype([("feeder", np.int64), ("start", np.uint32), ("stop", np.uint32)])
# Ages are positions in one array that holds every species, and ranges exclude their stop.
STANZA = np.dtype(
    [
        ("group", np.int64),
        ("newborn", np.int64),
        ("start", np.int64),
        ("stop", np.int64),
        ("base_capacity", float),
        ("weight_kept", float),
        ("feeding_exponent", float),
        ("monthly_immigrants", float),
    ]
)
SPECIES = np.dtype(
    [
        ("first_group", np.int64),
        ("first_stanza", np.int64),
        ("stop_stanza", np.int64),
        ("start", np.int64),
        ("stop", np.int64),
        ("maturity_weight", float),
        ("base_output", float),
        ("base_recruits", float),
        ("recruitment_power", float),
    ]
)
# What a fleet takes of a group, with its price. Discards have links of their own, at no price.
FISHING_LINK = np.dtype([("group", np.int64), ("fleet", np.int64), ("price", float)])
# `species` is -1 for a group without stanzas.
RULE = np.dtype(
    [("group", np.int64), ("species", np.int64), ("fishing", float), ("trigger", float), ("limit", float)]
)


class Structure(NamedTuple):
    """Shared by every draw. The last three fields select between Rpath's behaviour and its correction."""

    groups: np.ndarray
    links: np.ndarray
    diets: np.ndarray
    fates: np.ndarray  # (pool, group)
    fishing: np.ndarray
    stanzas: np.ndarray
    species: np.ndarray
    growth: np.ndarray  # by age
    block: np.ndarray  # the groups of the Jacobian's dense block
    block_links: np.ndarray
    tolerance: float
    adjusts_foraging: bool
    bands_ages: bool  # whether feeding capacity is summed the quick way
    plain: bool  # no switching and no pooling on any link
    pooled: bool
    coupled: bool
    staged: bool
    records_stanzas_late: bool
    holds_forced_biomass: bool


class Forcing(NamedTuple):
    """What a scenario does to every draw."""

    regime: np.ndarray  # (month,)
    groups: np.ndarray  # (regime, group)
    discarding: np.ndarray  # (regime, pool, group), per year
    link_rates: np.ndarray  # (regime, fishing link), per year
    eggs: np.ndarray  # (month, species)
    rules: np.ndarray
    cap: float  # infinite if there is none
    first_managed_month: int  # in which the rules and the cap begin


class Schedule(NamedTuple):
    """The months to run, how, and when a draw fails."""

    start: int
    stop: int
    method: int
    rk4_steps: int
    tested_months: int
    lower_limit: float
    upper_limit: float
    months_per_record: int  # 1 or 12; 0 records nothing
    first_recorded_month: int


@lane_fields
class Traits(NamedTuple):
    """Constant through a run: by group, then by link."""

    base_biomass: LaneArray
    inverse_base: LaneArray
    base_ration: LaneArray
    base_predation: LaneArray
    other_mortality: LaneArray
    respiration: LaneArray
    fast: LaneArray
    fishing_scale: LaneArray  # what `State.fishing` starts as
    abundance: LaneArray
    conversion: LaneArray
    flow_scale: LaneArray  # Q* D V
    handling: LaneArray  # D - 1
    arena: LaneArray  # V - 1
    rival_weight: LaneArray
    prey_weight: LaneArray


@lane_fields
class State(NamedTuple):
    """All that a run needs to go on: by group, then by age, then single values."""

    biomass: LaneArray
    foraging: LaneArray
    previous_change: LaneArray
    recorded: LaneArray
    capacity: LaneArray
    peak: LaneArray
    trough: LaneArray
    capped: LaneArray  # 1 once the added catch has been cut back
    fishing: LaneArray  # a factor on the fleets' rate, or under a rule the rate itself
    numbers: LaneArray
    weights: LaneArray
    step: LaneArray  # the length of the next adaptive step, in years. 0 once the draw has failed
    cap_unit: LaneArray  # what the cap is a multiple of
    caught: LaneArray  # of all groups, in this year so far
    allowance: LaneArray  # the most that may be caught in this month, as a yearly amount


@lane_fields
class Rates(NamedTuple):
    """The terms of one evaluation, by group."""

    availability: LaneArray
    supply: LaneArray
    activity: LaneArray
    pooled_prey: LaneArray
    pooled_rivals: LaneArray
    intake: LaneArray
    eaten: LaneArray
    waste: LaneArray
    fleet_exposure: LaneArray
    removal: LaneArray
    gain: LaneArray
    loss: LaneArray
    proportional_loss: LaneArray
    capped: LaneArray
    prey_slope: LaneArray  # B ∂(eaten)/∂B
    feeder_slope: LaneArray  # B ∂(intake)/∂B


@lane_fields
class Scratch(NamedTuple):
    """Intermediate values of a step: by group, then by age, then by pair in the block."""

    trial: LaneArray
    derivatives: LaneArray
    summed: LaneArray
    first_intake: LaneArray
    first_removal: LaneArray
    first_exposure: LaneArray
    step_catch: LaneArray
    step_exposure: LaneArray
    second_stage: LaneArray
    growth_share: LaneArray
    inverse_diagonal: LaneArray
    by_age: LaneArray
    matrix: LaneArray


@lane_fields
class Ledger(NamedTuple):
    """One record in the making. A caller that wants only the leading fields gives a narrower array."""

    biomass: LaneArray
    catch: LaneArray
    spawning_biomass: LaneArray  # by species
    spawning_output: LaneArray
    fleet_catch: LaneArray  # by fleet
    value: LaneArray
    intake: LaneArray
    exposure: LaneArray  # biomass times years fished: a link's catch is its rate times this
    unshared: LaneArray  # exposure that is not yet in the fields above


class Workspace(NamedTuple):
    traits: Traits
    state: State
    rates: Rates
    scratch: Scratch
    ledger: Ledger
