"""The covariance between separate fits to the same events, without refitting."""

from typing import Any

import numpy as np
import xarray as xr

from hist_eikos import _linalg
from hist_eikos._arguments import one_of
from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.errors import InputError
from hist_eikos.posterior.record import Record
from hist_eikos.posterior.slopes import prior_weights
from hist_eikos.propagation.covariances import covariances
from hist_eikos.results.inclusive import Inclusive
from hist_eikos.results.spectrum import Spectrum, grand_matrix
from hist_eikos.studies.overlaps import Blocks, from_overlaps
from hist_eikos.studies.replicas import from_replicas
from hist_eikos.studies.shared_priors import causes_of

_MOST_GAIN = 100.0  # a direction that the data barely move says nothing of the simulation's
_IMPOSSIBLE = -0.05  # an eigenvalue of the counts' correlations that no rounding explains
_RANK = 1e-10  # of a correlation matrix's largest eigenvalue; a normalized spectrum lacks one


def cross_covariance(
    *spectra: Any, overlap: Any = None, replicas: Any = None, smoothing_error: bool = True
) -> xr.DataArray:
    """The grand covariance of spectra from separate fits to the same events.

    Call it as ``cross_covariance(first, second, overlap)``. Each spectrum's block is its own
    ``covariance``. The blocks between them come from the events in common, and from the nuisances
    of one name. The simulation's statistics are taken to be shared as the data's are.

    Args:
        spectra: Two or more, such as ``result.absolute`` or ``result.inclusive``.
        overlap: The data, binned in the reco variables of all fits, in their order. Or a dict of
            such histograms for each pair, as in ``{(0, 1): ..., (0, 2): ..., (1, 2): ...}``. Or a
            :class:`Covariance` of all the fits' data, end to end. It can also follow the spectra,
            without a keyword. For weighted data a histogram needs Weight storage.
        replicas: In place of ``overlap``, bootstrap replicas of each spectrum's data: a list of
            histograms, a histogram with one more axis, or an array with a row per replica.
        smoothing_error: Whether the blocks keep the error that smoothing adds, as independent
            between the fits. False leaves the scatter of the means among toys of one truth, which
            suits only a theory that is multiplied by ``result.smearing``.

    Returns:
        A positive semi-definite matrix, labelled as by :meth:`Spectrum.covariance_with`.
    """
    one_of(smoothing_error, "smoothing_error", (True, False))
    given = list(spectra)
    if (
        overlap is None
        and replicas is None
        and given
        and not isinstance(given[-1], Spectrum | Inclusive)
    ):
        overlap = given.pop()
    if len(given) == 1 and isinstance(given[0], list | tuple):
        given = list(given[0])
    if len(given) < 2 or not all(isinstance(part, Spectrum | Inclusive) for part in given):
        raise InputError("cross_covariance needs two or more spectra, such as result.absolute.")
    if (overlap is None) == (replicas is None):
        raise InputError("cross_covariance needs either overlap or replicas.")
    records = list(dict.fromkeys(part._record for part in given))
    owners, fits = (
        [records.index(part._record) for part in given],
        [r.model.combination for r in records],
    )
    if len(records) == 1:
        raise InputError(
            "These spectra are of one fit, which knows their covariance. Use covariance_with."
        )
    shared = (
        from_replicas(replicas, fits, owners)
        if overlap is None
        else from_overlaps(overlap, fits, owners)
    )
    columns = [part.draws.reshape(len(part.draws), -1) for part in given]
    draws = [
        np.hstack([c for c, at in zip(columns, owners, strict=True) if at == fit])
        for fit in range(len(fits))
    ]
    sizes = [part.shape[1] for part in columns]
    order = np.argsort(np.argsort(np.repeat(owners, sizes), kind="stable"))
    own = [_linalg.covariance(part) for part in draws]
    pieces = _pieces(records, draws, own, shared)
    blocks = [[first.T @ second for second in pieces] for first in pieces]
    for at, block in enumerate(own if smoothing_error else []):
        blocks[at][at] = block
    return grand_matrix(np.block(blocks)[np.ix_(order, order)], sizes)


def _pieces(
    records: list[Record], draws: list[Array], own: list[Array], shared: Blocks
) -> list[Array]:
    """How each fit's means move with independent causes: the counts, and the nuisances' priors."""
    causes = causes_of([record.model for record in records])
    names = list(dict.fromkeys(name for own in causes for name in own))
    found = [covariances(record, part) for record, part in zip(records, draws, strict=True)]
    own_data = [
        np.maximum(f.count_variances, r.model.combination.likelihood.counts)
        for f, r in zip(found, records, strict=True)
    ]
    roots = np.split(_data_root(records, own_data, shared), np.cumsum([*map(len, own_data)])[:-1])
    pieces = []
    for record, fit, root, own_causes, block in zip(
        records, found, roots, causes, own, strict=True
    ):
        model = record.model
        impacts = fit.with_parameters * prior_weights(model.posterior)[:, None]
        idle = np.zeros(model.floating.sum())
        mixing = np.reshape([own_causes.get(name, idle) for name in names], (len(names), len(idle)))
        by_priors = mixing @ impacts[model.nuisances]
        by_data = root.T @ fit.with_counts
        if (simulation := fit.by_simulation).any():
            by_data = _rescaled(
                by_data, by_data.T @ by_data + simulation.T @ simulation, _MOST_GAIN
            )
        # These parts are free of the draws' noise, which the fit's own block has.
        noise = np.sqrt(ratio(block.diagonal(), fit.variance.clip(0), 1.0))
        pieces.append(np.vstack([by_data, by_priors]) * noise)
    # Noise can make the parts explain a little more than the whole.
    return [_rescaled(piece, block, 1) for piece, block in zip(pieces, own, strict=True)]


def _data_root(records: list[Record], own: list[Array], shared: Blocks) -> Array:
    """A square root of the covariance of all fits' counts."""
    likelihoods = [record.model.combination.likelihood for record in records]

    def block(first: int, second: int) -> Array:
        if first > second:
            return block(second, first).T
        if (first, second) not in shared:
            return np.diag(own[first])
        return likelihoods[first].slopes(likelihoods[second].slopes(shared[first, second].T).T)

    matrix = np.block([[block(a, b) for b in range(len(own))] for a in range(len(own))])
    width = np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh(ratio(matrix, np.outer(width, width)))
    if values[0] < _IMPOSSIBLE:
        raise InputError(
            "overlap shares more variance between the fits than their data have. Fill it with the "
            "data's own weights and units, in Weight storage."
        )
    root: Array = width[:, None] * vectors * np.sqrt(values.clip(0))
    return root


def _rescaled(factors: Array, covariance: Array, gain: float) -> Array:
    """The factors times ``gain``, but in no direction more than gives the covariance."""
    width = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(
        _linalg.correlation(covariance) * np.outer(width > 0, width > 0)
    )
    kept = values > _RANK * values[-1]
    root = vectors[:, kept] * np.sqrt(values[kept])
    white = factors / np.where(width > 0, width, 1) @ (root / values[kept])
    left, sizes, right = np.linalg.svd(white, full_matrices=False)
    trimmed: Array = (left * (gain * sizes).clip(max=1)) @ right @ root.T * width
    return trimmed
