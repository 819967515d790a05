"""The general food-web model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ecocore.piecewise import description
from ecocore.piecewise.parameters import Adjustable, Parameter


@dataclass(frozen=True)
class WebModel(Adjustable):
    """A food web."""

    name: str
    compartments: tuple[str, ...]
    links: tuple[tuple[int, int], ...]
    competition: tuple[tuple[int, int], ...]
    parameters: tuple[Parameter, ...]
    initial: dict[str, float] = field(default_factory=dict)

    @classmethod
    def from_record(cls, record: Mapping[str, Any], *, file: object = "") -> "WebModel":
        """Build a web from the contents of its TOML file. `file` is named in messages."""
        return cls(**description.parse(record, file))

    def to_record(self) -> dict[str, Any]:
        return description.describe(self)


def three_species_chain() -> WebModel:
    return WebModel.from_record(
        {
            "name": "Three-species chain",
            "compartment": [{"name": "Resource"}, {"name": "Consumer"}, {"name": "Predator"}],
            "link": [
                {"predator": "Consumer", "prey": "Resource"},
                {"predator": "Predator", "prey": "Consumer"},
            ],
            "competition": [{"on": "Resource", "by": "Resource"}],
        }
    )
