"""The independent priors behind the nuisances of several fits, some of which they share."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.errors import InputWarning, warn
from hist_eikos.inputs.arrays import UNASSIGNED, ChannelArrays, Component
from hist_eikos.posterior.model import Model
from hist_eikos.prediction.parts import check_split_alike
from hist_eikos.prediction.relative_errors import SOURCE
from hist_eikos.prediction.sharing import with_shared_components

Causes = dict[Hashable, Array]  # each with its share in the floating nuisances of one fit
_SAME_MATRIX = 0.03  # of the errors' product; reducing a matrix to nuisances changes it by less
_DIFFERENT = (
    "systematics[{!r}] is a Covariance that differs between the fits, and so says nothing of how "
    "they are correlated. It counts as independent. Use an Ensemble or a Systematic to share it, "
    "or give it two names."
)
_OF_DATA = (
    "With data_errors='relative', the correlated part of each data_covariance counts as "
    "independent between the fits. If it has a common cause, take that out of the matrices, and "
    "give it to both as a Normalization or a Systematic of one name."
)


def causes_of(models: Sequence[Model]) -> list[Causes]:
    """An ensemble's nuisances are each fit's own mixtures, so it is its members that fits share."""
    channels = [channel for model in models for channel in model.combination.channels]
    check_split_alike(channels)
    with_shared_components(list(map(_without_covariances, channels)))  # refuses sets that differ
    covariances = _covariance_loadings(models)
    found: list[Causes] = []
    for fit, model in enumerate(models):
        items = {k: item for c in model.combination.channels for k, item in c.nuisances.items()}
        names = [k for k, f in zip(model.combination.sources, model.floating, strict=True) if f]
        causes: Causes = defaultdict(np.zeros(len(names)).copy)
        for at, name in enumerate(names):
            item = items[name]
            if isinstance(item, Component):
                key, loadings = covariances.get((fit, name), (item.source, item.loadings))
                for member, loading in enumerate(loadings):
                    causes[key, member][at] = loading
            else:
                causes[name][at] = 1
        found.append(causes)
    return found


def _is_covariance(item: object) -> bool:
    return isinstance(item, Component) and not item.members


def _without_covariances(channel: ChannelArrays) -> ChannelArrays:
    kept = {name: item for name, item in channel.nuisances.items() if not _is_covariance(item)}
    return replace(channel, nuisances=kept)


def _covariance_loadings(models: Sequence[Model]) -> dict[tuple[int, str], tuple[Hashable, Array]]:
    """By fit and nuisance, a key for its covariance, and its direction among that one's causes."""
    found, first_seen = {}, defaultdict[str, list[tuple[Array, Array]]](list)
    for fit, model in enumerate(models):
        for source, (data, shifts) in _covariance_shifts(model).items():
            root, earlier = np.array(list(shifts.values())), first_seen[source]
            # The matrices of two different data sets are alike only by chance.
            is_own = source.startswith(SOURCE)
            turns = [
                None if is_own and not np.array_equal(data, other_data) else _rotation(root, other)
                for other_data, other in earlier
            ]
            at = next((at for at, turn in enumerate(turns) if turn is not None), len(earlier))
            if at == len(earlier):
                if earlier:
                    warn(_OF_DATA if is_own else _DIFFERENT.format(source), InputWarning)
                earlier.append((data, root))
                turns.append(np.eye(len(root)))
            for name, loadings in zip(shifts, np.asarray(turns[at]), strict=True):
                found[fit, name] = ((source, at), loadings)
    return dict(found)


def _covariance_shifts(model: Model) -> dict[str, tuple[Array, dict[str, Array]]]:
    """By covariance, its channel's data and each nuisance's shift: relative if the matrix is."""
    found: dict[str, tuple[Array, dict[str, Array]]] = {}
    for treatments in model.combination.treatments:
        for name, item in (channel := treatments.channel).nuisances.items():
            if isinstance(item, Component) and not item.members:
                shift = treatments.shifts(name)[0]
                nominal = channel.signal.reco + channel.background
                _, shifts = found.setdefault(item.source, (channel.data, {}))
                shifts[name] = shift if UNASSIGNED in item.up else ratio(shift, nominal)
    return found


def _rotation(root: Array, other: Array) -> Array | None:
    """From one root's rows to the other's; None unless they stand for the same uncertainty."""
    if len(root) == len(other) == 1 and (root >= 0).all() and (other >= 0).all():
        return np.ones((1, 1))  # each moves all its bins together, whatever those are
    if root.shape[1] != other.shape[1]:
        return None
    errors = np.maximum(np.linalg.norm(root, axis=0), np.linalg.norm(other, axis=0))
    root, other = ratio(root, errors), ratio(other, errors)
    if np.abs(root.T @ root - other.T @ other).max() > _SAME_MATRIX:
        return None
    left, _, right = np.linalg.svd(root @ other.T, full_matrices=False)
    rotation: Array = left @ right
    return rotation
