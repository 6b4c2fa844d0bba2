"""The samples after the fit, which print as the yield table of a paper."""

from dataclasses import dataclass
from typing import Any

import hist

from hist_eikos._report import Blocks, Report, Table, rounded
from hist_eikos.histograms.axes import Axes, to_hist
from hist_eikos.posterior.record import Record
from hist_eikos.prediction.changes import SIGNAL
from hist_eikos.results.samples import Fitted, fitted_samples

_WIDTH, _LEAST_WIDTH = 80, 16  # in letters, of the channels side by side and of one


@dataclass(frozen=True)
class Region:
    """One channel after the fit, with its column of the table."""

    axes: Axes
    samples: dict[str, Fitted]
    cells: dict[str, str]
    total: str
    data: str
    is_partial: bool
    is_fitted: bool

    def histograms(self) -> dict[str, hist.Hist[Any]]:
        """New ones, by sample."""
        return {name: to_hist(self.axes, s.mean, s.variance) for name, s in self.samples.items()}


def region_of(record: Record, index: int) -> Region:
    """That of one channel."""
    channel = record.model.combination.channels[index]
    # A region that is only predicted is summed whole.
    counted = channel.unmasked | channel.is_validation
    is_blinded = channel.is_validation and not channel.data.any()
    samples, totals = fitted_samples(record, index, counted)
    return Region(
        channel.reco_axes,
        samples,
        {k: rounded(s.mean[counted].sum(), s.total_variance**0.5) for k, s in samples.items()},
        rounded(totals.mean(), (totals - totals[0]).std(ddof=1)),
        "blinded" if is_blinded else f"{channel.data @ counted:.8g}",
        not counted.all(),
        not channel.is_validation,
    )


class Samples(Report, dict[str, dict[str, hist.Hist[Any]]]):
    """A dict by channel of dicts by sample."""

    @classmethod
    def of(cls, regions: dict[str, Region]) -> "Samples":
        """With new histograms."""
        samples = cls((name, region.histograms()) for name, region in regions.items())
        samples._regions = regions
        return samples

    _regions: dict[str, Region]

    def _blocks(self) -> Blocks:
        names = list(self._regions)
        is_partial = any(region.is_partial for region in self._regions.values())
        step = max(_WIDTH // max(_LEAST_WIDTH, *map(len, map(self._heading, names))), 1)
        return [
            "Events after the fit" + ", without the masked bins" * is_partial,
            *(self._table(names[first : first + step]) for first in range(0, len(names), step)),
            "The samples are correlated, so their errors do not add up to that of the total.",
        ]

    def _heading(self, name: str) -> str:
        return name + " (not fitted)" * (not self._regions[name].is_fitted)

    def _table(self, names: list[str]) -> Table:
        regions = [self._regions[name] for name in names]
        samples = dict.fromkeys(sample for region in regions for sample in region.cells)
        rows = [
            [sample, *(region.cells.get(sample, "-") for region in regions)]
            for sample in sorted(samples, key=SIGNAL.__ne__)
        ]
        rows.append(["Total prediction", *(region.total for region in regions)])
        rows.append(["Data", *(region.data for region in regions)])
        return Table(["sample", *map(self._heading, names)], rows)
