"""What each colour means, on the pages, from Python and in the report.

The hues are Okabe and Ito's and Paul Tol's, which are safe for colour blindness. Some are deepened, so that
every line and dot has a contrast of 3 to 1 with its background, as WCAG asks.
"""

POSTERIOR = "#0072B2"  # any fitted or current result, and a gain
PRIOR = "#C58200"
COMPARISON = "#C46A9C"  # a pinned prior, a second fit or a second scenario
OBSERVED = "#4D4D4D"
KNOWN_TRUTH = "#009E73"  # of simulated data
TROUBLE = "#D55E00"  # reference levels, losses and fits that did not converge
NEUTRAL = "#8C8C8C"
INK = "#212121"  # words within a plot
PAPER, GRID = "#FFFFFF", "#E3E3E3"
# The customary green, orange, yellow and red. They differ in lightness too, and words can be read on each.
KOBE = {
    "healthy": "#86D3C5",
    "overfishing": "#F7B845",
    "overfished": "#FCF6B4",
    "overfished and overfishing": "#E0705F",
}

# Members of a set: simulators, scenarios, models, chains or participants.
_MEMBERS = ("#3A9C8C", "#AA4499", "#8F8F2B", "#CC6677", "#7F6FD0", "#3A9AD1", "#117733", "#A6761D")
_ON_DARK = {
    POSTERIOR: "#56B4E9",
    PRIOR: "#F0B030",
    COMPARISON: "#E59AC4",
    OBSERVED: "#E0E0E0",
    KNOWN_TRUTH: "#2FCB9F",
    TROUBLE: "#FF8A3D",
    NEUTRAL: "#A0A0A0",
    INK: "#FFFFFF",
    PAPER: "#121212",
    GRID: "#383838",
    **dict(zip(KOBE.values(), ("#0B5550", "#8F5600", "#787440", "#641018"), strict=True)),
    "#AA4499": "#C968B9",
    "#117733": "#3FA864",
}


def member_colour(position: int) -> str:
    return _MEMBERS[position % len(_MEMBERS)]


def in_theme(colour: str, dark: bool) -> str:
    return _ON_DARK.get(colour, colour) if dark else colour
