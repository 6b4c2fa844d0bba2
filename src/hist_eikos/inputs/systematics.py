"""How users declare systematic uncertainties."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Literal

from hist_eikos._arguments import number, one_of, optional_text
from hist_eikos._types import Histogram
from hist_eikos.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Variation:
    """The histograms that change when one source moves by one standard deviation.

    Whatever is left out stays nominal. With ``reco`` alone this is a detector systematic: the
    signal changes by the ratio of varied to nominal ``reco``. With a ``response`` it is a
    modelling systematic: the trial spectrum is folded through the varied corrections. Give the
    varied ``truth`` whenever the generated events or their theory weights change.

    Args:
        reco: The varied reco-level signal.
        response: The varied response.
        truth: The varied truth-level signal.
        efficiency: The varied ratio, in place of ``truth``.
        acceptance: The varied ratio, in place of ``reco``.
        background: The varied samples by name, or one histogram if there is only one sample.
    """

    reco: Histogram = None
    response: Histogram = None
    truth: Histogram = None
    efficiency: Histogram = None
    acceptance: Histogram = None
    background: Histogram = None

    def __post_init__(self) -> None:
        if all(getattr(self, field.name) is None for field in fields(self)):
            raise InputError("Variation is empty. Give it reco, response, truth or background.")


@dataclass(frozen=True, eq=False)
class Systematic:
    """A nuisance with a standard normal prior, which reaches ``up`` at +1 and ``down`` at -1.

    Args:
        up: A :class:`Variation`, or a histogram, which stands for ``Variation(reco=...)``.
        down: The same for the other side. A missing side mirrors the given one.
        group: The heading under which impacts are summed.
        smooth: Whether to remove the simulation's noise from the shifts. Noise looks like a shape
            that the data can exclude, so it constrains the nuisance. By default it is removed
            where the shifts are as rough as noise. :func:`plot.variation` shows what is left.
        symmetrize: Whether to use half the difference of the two sides, and its mirror image. By
            default an asymmetry stays as far as it stands out from the noise. With both options
            False, the variation is used as given.
    """

    up: Histogram = None
    down: Histogram = None
    _: KW_ONLY
    group: str | None = None
    smooth: bool | None = None
    symmetrize: bool | None = None

    def __post_init__(self) -> None:
        for flag in ("smooth", "symmetrize"):
            if (given := one_of(getattr(self, flag), flag, (True, False, None))) is not None:
                object.__setattr__(self, flag, bool(given))
        if self.up is None and self.down is None:
            raise InputError("Systematic has no side. Give it up, down or both.")
        optional_text(self.group, "group")


@dataclass(frozen=True)
class Normalization:
    """A log-normal factor on some samples, as Combine's ``lnN``. Several on one sample multiply.

    Args:
        uncertainty: One standard deviation, as a fraction: 0.017 for a factor of 1.017 at +1, and
            of 1 / 1.017 at -1. Or the changes at -1 and +1, as in ``(-0.1, 0.25)``.
        samples: Names of backgrounds, and ``"signal"``. By default all of them.
        group: The heading under which impacts are summed.
    """

    uncertainty: float | tuple[float, float]
    samples: Sequence[str] | None = None
    _: KW_ONLY
    group: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "uncertainty", _uncertainty(self.uncertainty))
        if self.samples is not None:
            object.__setattr__(self, "samples", _sample_names(self.samples))
        optional_text(self.group, "group")


@dataclass(frozen=True)
class FreeNormalization:
    """A factor on some backgrounds with a flat prior above zero, for the data to fix.

    The nuisance is the factor itself, so its nominal value is 1. It needs a control region, or
    more reco than truth bins and a background whose shape the signal cannot mimic.

    Args:
        samples: Names of backgrounds.
        group: The heading under which impacts are summed.
    """

    samples: Sequence[str]
    _: KW_ONLY
    group: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", _sample_names(self.samples))
        if "signal" in self.samples:
            raise InputError(
                "FreeNormalization: samples cannot hold 'signal', whose yields are free already."
            )
        optional_text(self.group, "group")


EnsembleKind = Literal["replicas", "hessian", "envelope"]


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Many variations that together describe one uncertainty, such as a PDF set.

    Replicas and Hessian members become as few nuisances as keep their covariance: ``name[0]``,
    ``name[1]`` and so on. An envelope becomes one. The impacts show the set as one row. Channels
    that share its name are correlated member by member.

    Args:
        members: A list or a dict of what :class:`Systematic` takes as a side, without the nominal.
            Or a pattern such as ``"PDF_*"`` for labels of the channel's ``variation_axis``.
        kind: ``"replicas"``, also for universes, takes the mean squared shift about the nominal.
            ``"hessian"`` takes the sum, so give one member per eigenvector; labels that pair as up
            and down count half each. ``"envelope"`` takes the largest shifts in each reco bin.
        group: The heading under which impacts are summed.
    """

    members: Sequence[Histogram] | Mapping[str, Histogram] | str
    kind: EnsembleKind = "replicas"
    _: KW_ONLY
    group: str | None = None

    def __post_init__(self) -> None:
        one_of(self.kind, "Ensemble's kind", ("replicas", "hessian", "envelope"))
        optional_text(self.group, "group")
        object.__setattr__(self, "members", _members(self.members))


@dataclass(frozen=True, eq=False)
class Covariance:
    """An uncertainty of the reco-level prediction, given as a matrix.

    It becomes as few nuisances as keep it, ``name[0]`` and so on, and one row of the impacts.

    Args:
        matrix: An array or a 2D histogram, with the reco bins in C order.
        relative: Whether it is that of the relative change of signal plus background, and so
            scales with the fitted signal. Otherwise it is in events squared.
        group: The heading under which impacts are summed.
    """

    matrix: Histogram
    relative: bool = False
    _: KW_ONLY
    group: str | None = None

    def __post_init__(self) -> None:
        flag = one_of(self.relative, "Covariance's relative", (True, False))
        object.__setattr__(self, "relative", bool(flag))
        optional_text(self.group, "group")


Declared = Systematic | Normalization | FreeNormalization | Ensemble | Covariance


def relative_changes(normalization: Normalization) -> tuple[float, float]:
    """Those at -1 and +1, as they were typed: a single number counts for both sides."""
    size = normalization.uncertainty
    return size if isinstance(size, tuple) else (-size, size)


def _uncertainty(given: object) -> float | tuple[float, float]:
    if isinstance(given, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        return number(given, "Normalization's uncertainty", above=0)
    if len(sides := tuple(given)) != 2:
        raise InputError(
            "Normalization's uncertainty must be one fraction, or the two changes at -1 and +1, as "
            f"in (-0.1, 0.25); got {given!r}."
        )
    down, up = (
        number(side, f"Normalization's change at {at}", above=-1)
        for side, at in zip(sides, ("-1", "+1"), strict=True)
    )
    if down == up == 0:
        raise InputError("Normalization's changes are both 0. Give it a size, or leave it out.")
    return down, up


def _members(members: object) -> object:
    """A copy of the collection, which may have been a generator."""
    if isinstance(members, Mapping):
        members = dict(members)
    elif isinstance(members, Iterable) and not (
        isinstance(members, str) or hasattr(members, "shape")
    ):
        members = tuple(members)
    if not isinstance(members, dict | tuple | str) or not members:
        raise InputError(
            "Ensemble's members must be a non-empty list or dict of variations, or a pattern such "
            f"as 'PDF_*'; got {type(members).__name__}."
        )
    return members


def _sample_names(samples: object) -> tuple[str, ...]:
    is_many = isinstance(samples, Iterable) and not isinstance(samples, str)
    names = tuple(samples) if is_many and isinstance(samples, Iterable) else (samples,)
    if (
        not names
        or not all(isinstance(name, str) for name in names)
        or len(set(names)) < len(names)
    ):
        raise InputError(f"samples must list one or more names, each once; got {samples!r}.")
    return tuple(map(str, names))
