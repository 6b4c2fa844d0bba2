"""Array aliases shared by all layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
# hist, boost-histogram, uproot, UHI objects and NumPy tuples share no static type.
Histogram: TypeAlias = Any
