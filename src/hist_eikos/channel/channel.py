"""The checked, immutable inputs of one measurement."""

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import hist

from hist_eikos._arguments import number, one_of, optional_text
from hist_eikos._linalg import ratio
from hist_eikos._report import Blocks, Report
from hist_eikos._types import Histogram
from hist_eikos.bins.slices import Slices
from hist_eikos.channel import simulated
from hist_eikos.channel.merging import merged_channel
from hist_eikos.channel.resolution import condition_number
from hist_eikos.channel.summary import summarize
from hist_eikos.errors import InputError, InputWarning, warn
from hist_eikos.findings.checks import channel_findings
from hist_eikos.findings.finding import about
from hist_eikos.histograms.alignment import read_yields
from hist_eikos.histograms.axes import to_hist
from hist_eikos.histograms.binned import Flow
from hist_eikos.histograms.orientation import AxisKeys
from hist_eikos.inputs.arrays import ChannelArrays
from hist_eikos.inputs.corrections import refuse_bins
from hist_eikos.inputs.data import DataErrors, check_prediction
from hist_eikos.inputs.numbered import with_shared_names
from hist_eikos.inputs.patterns import Patterns
from hist_eikos.inputs.reader import read_channel
from hist_eikos.inputs.settings import DEFAULT_FLOW, Settings
from hist_eikos.inputs.systematics import Declared
from hist_eikos.prediction.ensembles import with_components
from hist_eikos.prediction.folding import folding_matrix
from hist_eikos.prediction.relative_errors import with_own_relative_errors, with_relative_errors


class Channel(Report):
    """One set of data with its simulation, checked and copied. Print it to see what was read.

    Scale all simulation to the data's luminosity. Histograms may come from hist,
    boost-histogram, uproot or any UHI library, or be NumPy's ``(values, edges)``.

    Args:
        data: The observed counts.
        response: Simulated signal that passes both selections, binned in reco and truth. Leave
            it out for a control region. A ``RooUnfoldResponse`` brings its ``truth`` and ``reco``.
        truth: Simulated signal that passes the truth selection. By default the response's
            projection, with the reco flow bins as the missed events.
        reco: Simulated signal that passes the reco selection. By default the response's
            projection, with the truth flow bins as the fakes.
        efficiency: The response's projection over ``truth``, in place of ``truth``.
        acceptance: The response's projection over ``reco``, in place of ``reco``.
        background: A dict of samples, a ``hist.Stack``, or one histogram, whose extra category
            axis, if it has one, holds the samples.
        systematics: :class:`Systematic`, :class:`Normalization`, :class:`FreeNormalization`,
            :class:`Ensemble` and :class:`Covariance` objects by name. Channels share the nuisances
            of one name.
        probabilities: Whether the response already is P(reco bin | truth bin), efficiency
            included.
        effective_area: Whether the response is in counts per unit of the truth quantity, such as
            a flux or a fluence, and so may exceed 1. The yields and ``truth`` are then that
            quantity, integrated over each bin.
        reco_axes: Names or positions of the response's reco axes. By default they are found by
            binning, then by names and labels, and otherwise come first.
        truth_bins: The :class:`Slices` whose bins the truth axis counts.
        reco_bins: The same for the reco axis.
        flow: ``"drop"`` fits no flow bin; ``"sum"`` adds them to the edge bins; ``"fit"`` makes
            those that hold events bins with an infinite edge. That is the default for a
            ``RooUnfoldResponse`` that uses its overflow.
        data_errors: ``"poisson"``, ``"weighted"``, or ``"gaussian"`` with the stored variances,
            which allows negative bins. By default those variances decide between the first two,
            with a warning if they are weighted. ``"relative"`` is for errors, or a
            ``data_covariance``, computed from the observed values: they follow the prediction.
        data_covariance: The data's whole covariance, as an array or a 2D histogram, with the bins
            in C order. It makes the data Gaussian, and replaces their stored variances.
        mask: A boolean for each reco bin. True leaves the bin out of the fit. ``mask=True`` makes
            the channel a validation region, which a combination predicts but does not fit.
        mc_stat: Whether to include the simulation's statistical uncertainty, where it is known.
        variation_axis: The category axis whose labels are variations, as coffea fills them.
        smooth: Which of that axis's systematics get ``Systematic``'s ``smooth``: True for all, or
            patterns such as ``["JES*"]``. False turns it off for all; the others keep the default.
        symmetrize: The same for ``symmetrize``.
        luminosity: The integrated luminosity; its inverse is the cross-sections' unit.
        name: A name for this channel in a combination.
        observable: Channels of one observable share its cross-sections.
    """

    _arrays: ChannelArrays

    def __init__(
        self,
        data: Histogram,
        response: Histogram = None,
        *,
        truth: Histogram = None,
        reco: Histogram = None,
        efficiency: Histogram = None,
        acceptance: Histogram = None,
        background: Histogram = None,
        systematics: Mapping[str, Declared] | None = None,
        probabilities: bool = False,
        effective_area: bool = False,
        reco_axes: AxisKeys | None = None,
        truth_bins: Slices | None = None,
        reco_bins: Slices | None = None,
        flow: Flow = DEFAULT_FLOW,
        data_errors: DataErrors | None = None,
        data_covariance: Histogram = None,
        mask: Histogram = None,
        mc_stat: bool = True,
        variation_axis: str | None = None,
        smooth: Patterns = None,
        symmetrize: Patterns = None,
        luminosity: float = 1.0,
        name: str | None = None,
        observable: str | None = None,
    ) -> None:
        is_area = bool(one_of(effective_area, "effective_area", (True, False)))
        if one_of(probabilities, "probabilities", (True, False)) and is_area:
            raise InputError(
                "probabilities and effective_area each say what the response holds. Pass one."
            )
        settings = Settings(
            name=optional_text(name, "name"),
            observable=optional_text(observable, "observable"),
            luminosity=number(luminosity, "luminosity", above=0),
            mc_stat=bool(one_of(mc_stat, "mc_stat", (True, False))),
            probabilities=probabilities or is_area,
            effective_area=is_area,
            reco_axes=reco_axes,
            reco_bins=reco_bins,
            truth_bins=truth_bins,
            flow=None if flow is DEFAULT_FLOW else one_of(flow, "flow", ("drop", "sum", "fit")),
            data_errors=one_of(
                data_errors, "data_errors", ("poisson", "weighted", "gaussian", "relative", None)
            ),
            data_covariance=data_covariance,
            mask=mask,
            variation_axis=optional_text(variation_axis, "variation_axis"),
            treatments={"smooth": smooth, "symmetrize": symmetrize},
        )
        if not isinstance(systematics, Mapping | None):
            raise InputError("systematics must be a dict from each nuisance's name to its source.")
        signal = {"response": response, "truth": truth, "reco": reco}
        signal |= {"efficiency": efficiency, "acceptance": acceptance}
        parts = {role: histogram for role, histogram in signal.items() if histogram is not None}
        reading = read_channel(data, parts, background, systematics or {}, settings)
        arrays = reading.channel
        if data_errors == "relative":
            arrays = with_relative_errors(arrays)
        arrays = with_components(arrays, reading.sets)
        arrays = arrays.with_remarks(
            warnings=[finding.text for finding in channel_findings(reading)]
        )
        self.__dict__["_arrays"] = arrays
        for warning in arrays.warnings:
            warn(about(warning, name), InputWarning)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A Channel cannot be changed. Make a new one with another {name}.")

    @property
    def name(self) -> str | None:
        """The name given."""
        return self._arrays.name

    @property
    def observable(self) -> str | None:
        """The observable given."""
        return self._arrays.observable

    @property
    def luminosity(self) -> float:
        """The integrated luminosity."""
        return self._arrays.luminosity

    @property
    def nuisances(self) -> tuple[str, ...]:
        """Those of the variation axis, sorted; the declared; then ensembles' and covariances'."""
        return tuple(self._arrays.nuisances)

    @property
    def is_control_region(self) -> bool:
        """Whether the channel has no response."""
        return not self._arrays.truth_axes

    @property
    def data(self) -> hist.Hist[Any]:
        """The data, masked bins included, with the variances that the likelihood gives them."""
        arrays = self._arrays
        return to_hist(arrays.reco_axes, arrays.data, arrays.data_variances)

    @property
    def data_weights(self) -> hist.Hist[Any]:
        """The weight of one effective event in each bin: 1 unless the data are weighted."""
        return to_hist(self._arrays.reco_axes, self._arrays.data_scale)

    @property
    def background(self) -> dict[str, hist.Hist[Any]]:
        """The background samples. Here and below, variances that are not known are zero."""
        arrays = self._arrays
        return {
            name: to_hist(
                arrays.reco_axes, values, arrays.background_variances.get(name, 0 * values)
            )
            for name, values in arrays.backgrounds.items()
        }

    @property
    def reco(self) -> hist.Hist[Any]:
        """The reco-level signal."""
        arrays = self._arrays
        return to_hist(arrays.reco_axes, arrays.signal.reco, simulated.variances(arrays).reco)

    @property
    def truth(self) -> hist.Hist[Any]:
        """The truth-level signal."""
        arrays, axes = self._arrays, simulated.truth_axes(self._arrays)
        return to_hist(axes, arrays.signal.truth, simulated.variances(arrays).truth)

    @property
    def response(self) -> hist.Hist[Any]:
        """The response, reco axes first."""
        arrays, axes = self._arrays, simulated.response_axes(self._arrays)
        return to_hist(axes, arrays.signal.response, simulated.variances(arrays).response)

    @property
    def migration(self) -> hist.Hist[Any]:
        """The response with each truth bin normalized to 1."""
        response = self._arrays.signal.response
        return to_hist(simulated.response_axes(self._arrays), ratio(response, response.sum(axis=0)))

    @property
    def efficiency(self) -> hist.Hist[Any]:
        """The share of truth-level events that are reconstructed, with its variance."""
        return simulated.efficiency(self._arrays)

    @property
    def acceptance(self) -> hist.Hist[Any]:
        """The share of reco-level events that pass the truth selection, with its variance."""
        return simulated.acceptance(self._arrays)

    @property
    def purity(self) -> hist.Hist[Any]:
        """Of the matched events reconstructed in a truth bin's range, the share generated there.

        A reco bin that straddles a truth edge is split in proportion to its range.
        """
        return simulated.purity(self._arrays)

    @property
    def stability(self) -> hist.Hist[Any]:
        """Of the matched events generated in a truth bin, the share reconstructed in its range."""
        return simulated.stability(self._arrays)

    @property
    def condition_number(self) -> float:
        """That of P(reco bin | truth bin); infinite if the fit is underdetermined."""
        simulated.truth_axes(self._arrays)
        return condition_number(self._arrays)

    def rebin(self, *, truth: Any = None, reco: Any = None) -> "Channel":
        """The channel with bins merged in every histogram and variation.

        The response then depends more on the simulation's shape inside each bin, which
        :meth:`Result.rebin` avoids. A merged reco bin is masked if any part of it was, unless
        nothing is predicted in that part: then only its data are left out.

        Args:
            truth: The truth edges to keep, or a dict of them by axis. Events outside a shorter
                range become fakes.
            reco: The same for the reco edges. Events outside become misses.
        """
        return channel_of(merged_channel(self._arrays, truth, reco))

    def fold(self, truth: Histogram) -> hist.Hist[Any]:
        """The reco-level signal plus background for these truth-level yields, at nominal."""
        arrays, axes = self._arrays, simulated.truth_axes(self._arrays)
        yields = read_yields(truth, "truth", axes, arrays.flow)
        refuse_bins(
            (arrays.signal.truth == 0) & (yields != 0),
            axes,
            "truth: @ has events, but the simulation has none to fold. Merge or empty it.",
        )
        folding = folding_matrix(arrays.signal, is_area=arrays.effective_area)
        return to_hist(arrays.reco_axes, folding @ yields + arrays.background)

    def _blocks(self) -> Blocks:
        return summarize(self._arrays)


Channels = Channel | Sequence[Channel]


def arrays_of(channels: Channels) -> tuple[ChannelArrays, ...]:
    """The arrays of one channel or of several."""
    given = list(channels) if isinstance(channels, list | tuple) else [channels]
    found = [channel._arrays for channel in given if isinstance(channel, Channel)]
    if not given or len(found) < len(given):
        raise InputError(
            "channel must be a Channel or a non-empty list of them. Make one with "
            "Channel(data, response, ...)."
        )
    return with_shared_names(with_own_relative_errors(found))


def arrays_to_fit(channels: Channels) -> tuple[ChannelArrays, ...]:
    """The same, if every bin can be fitted. Until then it may yet be merged with a neighbour."""
    found = arrays_of(channels)
    if all(channel.is_validation for channel in found):
        raise InputError(
            "mask leaves out every reco bin, so there is nothing to fit. True marks a bin that is "
            "not fitted. Give a validation region in a list with the channels that are."
        )
    for at, channel in enumerate(found):
        try:
            check_prediction(channel)
        except InputError as error:
            where = f"{channel.name or f'channel {at}'}: " * (len(found) > 1)
            raise InputError(f"{where}{error}") from None
    return found


def channel_of(arrays: ChannelArrays) -> Channel:
    """A channel around arrays that are checked already."""
    channel = object.__new__(Channel)
    channel.__dict__["_arrays"] = arrays
    return channel
