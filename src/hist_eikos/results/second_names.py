"""Histograms and labelled arrays in which both ``JES`` and ``JES_1`` find one nuisance.

Only a result with such a nuisance returns these subclasses.
"""

from collections.abc import Collection, Mapping
from typing import Any, Self, TypeVar, cast

import boost_histogram as bh
import hist
import xarray as xr

from hist_eikos.inputs.numbered import other_names
from hist_eikos.posterior.record import Record

Labelled = TypeVar("Labelled", hist.Hist[Any], xr.DataArray, xr.Dataset)


def with_second_names(item: Labelled, record: Record) -> Labelled:
    """The same contents, which may be selected by either name."""
    if not other_names(record.model.combination.channels):
        return item
    if isinstance(item, xr.Dataset):
        return _Dataset(item.data_vars, item.coords)
    if isinstance(item, xr.DataArray):
        return _DataArray(item)
    return _Hist(item)


def _respelled(key: Any, known: Collection[object]) -> Any:
    """The key, with each name that is not known replaced by its other spelling if that is."""
    if isinstance(key, str) and key not in known:
        return next((name for name in (f"{key}_1", key.removesuffix("_1")) if name in known), key)
    if isinstance(key, bh.loc):
        return bh.loc(_respelled(key.value, known), key.offset)
    if isinstance(key, Mapping):
        return {axis: _respelled(part, known) for axis, part in key.items()}
    if isinstance(key, list | tuple):
        return type(key)(_respelled(part, known) for part in key)
    return key


class _Hist(hist.Hist[Any], family=None):
    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(_respelled(index, list(self.axes[0])))


class _ByLabel:
    __slots__ = ()

    def sel(self, indexers: Any = None, *arguments: Any, **keywords: Any) -> Self:
        return self._select("sel", indexers, arguments, keywords)

    def drop_sel(self, labels: Any = None, **keywords: Any) -> Self:
        return self._select("drop_sel", labels, (), keywords)

    def _select(self, method: str, labels: Any, arguments: Any, keywords: Any) -> Self:
        known = {name for index in cast("Any", self).indexes.values() for name in index}
        select = getattr(super(), method)
        chosen: Self = select(_respelled(labels, known), *arguments, **_respelled(keywords, known))
        return chosen


class _DataArray(_ByLabel, xr.DataArray):  # type: ignore[no-untyped-call]
    __slots__ = ()


class _Dataset(_ByLabel, xr.Dataset):  # type: ignore[no-untyped-call]
    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        item = super().__getitem__(key)
        return _DataArray(item) if isinstance(item, xr.DataArray) else item
