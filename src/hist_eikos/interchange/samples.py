"""A model as Combine and HistFactory hold one: regions of samples, with modifiers."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.histograms.axes import Axis


class Template(NamedTuple):
    """The contents of a region's bins, with their variances if those count."""

    values: Array
    variances: Array | None = None

    def scaled(self, factor: Array | float) -> "Template":
        """The template times a factor."""
        variances = None if self.variances is None else factor**2 * self.variances
        return Template(factor * self.values, variances)


@dataclass
class Sample:
    """One process in one region. Modifiers are kept by their parameter's name."""

    name: str
    nominal: Template
    factors: dict[str, tuple[float, float]] = field(default_factory=dict)  # at -1 and +1
    shapes: dict[str, tuple[Template, Template]] = field(default_factory=dict)  # the same
    free: dict[str, float] = field(default_factory=dict)  # with their initial values
    free_in_each_bin: dict[str, Array] = field(default_factory=dict)  # the same
    constant: Array | float = 1.0  # the product of the factors that are held
    shift: Array | float = 0.0  # the sum of the shapes that are held, until it is applied

    def apply_shift(self) -> None:
        """Add it to every template. Their errors stay the same fractions of the nominal."""
        values = self.nominal.values
        scaled = self.nominal.scaled(1 + ratio(self.shift + 0 * values, values))
        self.nominal = scaled._replace(values=values + self.shift)
        for name, (down, up) in self.shapes.items():
            self.shapes[name] = Template(down.values + self.shift), Template(up.values + self.shift)
        self.shift = 0.0

    def scaled(self, factor: Array | float, name: str | None = None) -> "Sample":
        """A copy whose templates are all multiplied."""
        return Sample(
            name or self.name,
            self.nominal.scaled(factor),
            dict(self.factors),
            {key: (lo.scaled(factor), hi.scaled(factor)) for key, (lo, hi) in self.shapes.items()},
            dict(self.free),
            dict(self.free_in_each_bin),
            self.constant,
        )

    def varied(self, parameter: str, side: int) -> Template:
        """The template with one parameter at -1 (side 0) or at +1 (side 1)."""
        template = self.shapes[parameter][side] if parameter in self.shapes else self.nominal
        if parameter in self.factors:
            return template.scaled(self.factors[parameter][side])
        return template


@dataclass
class Region:
    """What Combine calls a bin, and HistFactory a channel."""

    name: str
    axis: Axis
    data: Array
    samples: list[Sample]
    notes: list[str]  # what was understood, and where our model departs from the source's


@dataclass
class Analysis:
    """Regions that share their parameters by name."""

    regions: list[Region]
    origins: dict[str, str]  # where each parameter is declared, for messages
    groups: dict[str, str] = field(default_factory=dict)  # by parameter


def numbered_axis(size: int) -> Axis:
    """The axis of bins that come with no edges."""
    return Axis("integer", tuple(map(float, range(size + 1))), label="bin")
