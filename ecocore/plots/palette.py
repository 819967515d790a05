"""What each colour means, on the pages and in the report. From Okabe and Ito's colour-blind-safe set."""

POSTERIOR = "#0072B2"  # any fitted or current result
PRIOR = "#E69F00"
COMPARISON = "#CC79A7"  # a pinned prior, a second fit or a second scenario
OBSERVED = "#5F5F5F"
KNOWN_TRUTH = "#009E73"  # of simulated data
TROUBLE = "#D55E00"  # thresholds, failures and fits that did not converge
NEUTRAL = "#999999"
INK = "#7A7A7A"  # words within a plot, legible on the light theme and on the dark

# Members of a set (simulators, scenarios, models, chains, participants), mostly from Paul Tol's muted set.
_MEMBERS = ("#44AA99", "#AA4499", "#999933", "#CC6677", "#7F6FD0", "#56B4E9", "#117733", "#A6761D")


def member_colour(position: int) -> str:
    return _MEMBERS[position % len(_MEMBERS)]
