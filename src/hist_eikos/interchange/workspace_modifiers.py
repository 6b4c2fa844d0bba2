"""What each of HistFactory's modifiers does to a sample."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import KroghInterpolator

from hist_eikos._types import Array
from hist_eikos.errors import InputError
from hist_eikos.interchange.samples import Sample, Template
from hist_eikos.interchange.workspace_schema import Json, member, numbers


class Modifier(NamedTuple):
    """One modifier, with what the measurement says of its parameter."""

    name: str
    entry: Json
    settings: Json
    where: str

    @property
    def is_fixed(self) -> bool:
        """Whether the measurement holds the parameter at its initial value."""
        return bool(self.settings.get("fixed"))

    def setting(self, key: str, default: float, size: int = 1) -> Array:
        """The measurement's numbers for each of the parameter's components."""
        if key not in self.settings:
            return np.full(size, default)
        return numbers(self.settings, key, f"workspace: parameter {self.name}", size)

    def counts(self, *, centre: float) -> bool:
        """Whether a constrained parameter floats. Only its usual constraint is accepted."""
        if self.is_fixed:
            return False
        for key, value in {"auxdata": centre, "sigmas": 1.0}.items():
            if key in self.settings and (numbers(self.settings, key, self.where) != value).any():
                raise InputError(
                    f"{self.where} cannot be represented: the measurement sets its {key} to "
                    f"{self.settings[key]}. Remove that setting, or fix the parameter."
                )
        if "factors" in self.settings:
            raise InputError(
                f"{self.where} cannot be represented: the measurement sets its factors. Remove "
                "that setting, and give the uncertainties in the modifier."
            )
        return True


def _between(value: float, below: list[Any], above: list[Any]) -> Any:
    """pyhf's polynomial, which is 0 at 0 and has two derivatives given at -1 and at +1."""
    return KroghInterpolator([-1, -1, -1, 0, 1, 1, 1], [*below, 0 * below[0], *above])(value)


def _held_factor(value: float, down: float, up: float) -> float:
    if abs(value) >= 1:
        return float((up if value > 0 else down) ** abs(value))
    low, high = -np.log(down), np.log(up)
    ends = [down - 1, down * low, down * low**2], [up - 1, up * high, up * high**2]
    return 1 + float(_between(value, *ends))


def _held_shift(value: float, down: Array, up: Array) -> Array:
    if abs(value) >= 1:
        return abs(value) * (up if value > 0 else down)
    return np.asarray(_between(value, [down, -down, 0 * down], [up, up, 0 * up]))


def _normsys(sample: Sample, modifier: Modifier) -> None:
    data = member(modifier.entry, "data", modifier.where)
    down, up = (float(numbers(data, key, modifier.where, 1)[0]) for key in ("lo", "hi"))
    if min(down, up) <= 0:
        raise InputError(f"{modifier.where} has the factors {down} and {up}. Keep them above zero.")
    if modifier.counts(centre=0) and (down, up) != (1, 1):
        sample.factors[modifier.name] = (down, up)
    elif modifier.is_fixed and (value := modifier.setting("inits", 0)[0]):
        sample.constant *= _held_factor(value, down, up)


def _histosys(sample: Sample, modifier: Modifier) -> None:
    data, size = member(modifier.entry, "data", modifier.where), len(sample.nominal.values)
    down, up = (Template(numbers(data, k, modifier.where, size)) for k in ("lo_data", "hi_data"))
    if modifier.counts(centre=0):
        sample.shapes[modifier.name] = (down, up)
    elif value := modifier.setting("inits", 0)[0]:
        nominal = sample.nominal.values
        sample.shift += _held_shift(value, down.values - nominal, up.values - nominal)


def _in_each_bin(sample: Sample, modifier: Modifier) -> None:
    values, variances = sample.nominal
    errors = numbers(modifier.entry, "data", modifier.where, len(values))
    if modifier.counts(centre=1):
        # A shapesys is a factor on its own sample, so it cannot fill an empty bin.
        errors *= (values > 0) | (modifier.entry["type"] == "staterror")
        sample.nominal = Template(values, errors**2 + (0 if variances is None else variances))
    else:
        sample.constant *= modifier.setting("inits", 1, len(values))


def _lumi(sample: Sample, modifier: Modifier) -> None:
    if modifier.is_fixed:
        sample.constant *= modifier.setting("inits", 1)[0]
        return
    where = f"workspace: the measurement's parameter {modifier.name}"
    centre, width = (numbers(modifier.settings, k, where, 1)[0] for k in ("auxdata", "sigmas"))
    if not 0 <= width < centre:
        raise InputError(f"{where} is {centre} with the width {width}. Make it narrower.")
    sample.constant *= centre
    if width:
        sample.factors[modifier.name] = (1 - width / centre, 1 + width / centre)


def _normfactor(sample: Sample, modifier: Modifier) -> None:
    start = float(modifier.setting("inits", 1)[0])
    if modifier.is_fixed:
        sample.constant *= start
    else:
        sample.free[modifier.name] = start


def _shapefactor(sample: Sample, modifier: Modifier) -> None:
    start = modifier.setting("inits", 1, len(sample.nominal.values))
    if modifier.is_fixed:
        sample.constant *= start
    else:
        sample.free_in_each_bin[modifier.name] = start


READERS: dict[str, Callable[[Sample, Modifier], None]] = {
    "histosys": _histosys,
    "lumi": _lumi,
    "normfactor": _normfactor,
    "normsys": _normsys,
    "shapefactor": _shapefactor,
    "shapesys": _in_each_bin,
    "staterror": _in_each_bin,
}
