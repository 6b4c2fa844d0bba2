"""Read tens of thousands of small TH1 quickly.

uproot builds dozens of objects for each. Here it reads only the first on each axis, and those that
follow are taken from the same places in their bytes.
"""

import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import uproot

from hist_eikos._types import Array
from hist_eikos.histograms.axes import Axis
from hist_eikos.interchange.samples import Template

_CELLS = {"TH1D": ">f8", "TH1F": ">f4", "TH1I": ">i4", "TH1S": ">i2", "TH1C": ">i1"}
_INTEGER = struct.Struct(">I")
_COUNT = 0x3FFFFFFF  # the bits of an object's first word that count its bytes
_HEAD = 6  # that word and the class's version
_STATISTICS = 2 * 2 + 8 * 8  # from fBarOffset to fNormFactor


class NotATemplateError(Exception):
    """The object is of another class, which is this error's text."""


class _Parts(NamedTuple):
    axis: bytes
    values: Array
    sumw2: Array


class TemplateFile:
    """An open ROOT file."""

    def __init__(self, path: Path) -> None:
        self._directories: dict[str, Any] = {"": uproot.open(path, handler=uproot.MemmapSource)}
        self._axes: dict[bytes, Axis] = {}

    def close(self) -> None:
        """Close the file."""
        self._directories[""].close()

    def get(self, name: str) -> tuple[Axis, Template] | None:
        """A histogram without its flow bins, or None if there is none of this name."""
        folder, _, leaf = name.strip("/").rpartition("/")
        try:
            if folder not in self._directories:
                self._directories[folder] = self._directories[""][folder]
            key = self._directories[folder].key(leaf)
        except (KeyError, AttributeError):
            return None
        if key.fClassName not in _CELLS:
            raise NotATemplateError(key.fClassName)
        raw = key.get_uncompressed_chunk_cursor()[0].raw_data.tobytes()
        parts = _parts(raw, _CELLS[key.fClassName])
        if parts is not None and parts.axis in self._axes:
            return self._axes[parts.axis], _template(parts.values, parts.sumw2)
        histogram = key.get()
        values = np.asarray(histogram.values(flow=True), float)
        sumw2 = np.asarray(histogram.member("fSumw2"), float)
        edges = tuple(histogram.axis().edges().astype(float).tolist())
        axis = Axis("variable", edges, label=str(histogram.axis().member("fTitle")))
        if parts and np.array_equal(parts.values, values) and np.array_equal(parts.sumw2, sumw2):
            self._axes[parts.axis] = axis
        return axis, _template(values, sumw2)


def _template(values: Array, sumw2: Array) -> Template:
    # As TH1::GetBinError has it.
    return Template(values[1:-1], sumw2[1:-1] if len(sumw2) else np.abs(values[1:-1]))


def _parts(raw: bytes, cell: str) -> _Parts | None:
    """Walk through a streamed TH1, or give None if it is laid out otherwise."""

    def after(start: int, objects: int) -> int:
        for _ in range(objects):
            start += 4 + (_INTEGER.unpack_from(raw, start)[0] & _COUNT)
        return start

    def array(start: int, dtype: str) -> Array:
        size = _INTEGER.unpack_from(raw, start)[0]
        return np.frombuffer(raw, dtype, size, start + 4).astype(float)

    try:
        axis = after(2 * _HEAD, 4) + 4  # past TNamed, three sets of attributes, and fNcells
        contour = after(axis, 3) + _STATISTICS
        sumw2 = contour + 4 + 8 * _INTEGER.unpack_from(raw, contour)[0]
        return _Parts(raw[axis : after(axis, 1)], array(after(_HEAD, 1), cell), array(sumw2, ">f8"))
    except (struct.error, ValueError):
        return None
