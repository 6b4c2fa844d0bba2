"""zeus, kept from disturbing the caller.

zeus rewires the root logger and draws from ``numpy.random``. Saving and restoring those would
race with other threads, so its methods run with a private ``logging`` and ``np.random`` in
their globals instead. Nothing that the process shares is touched.
"""

import logging
from collections.abc import Callable
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from hist_eikos._types import Array


def private_sampler(
    walkers: int,
    dimensions: int,
    log_density: Callable[[Array], Array],
    rng: np.random.Generator,
    **options: Any,
) -> Any:
    """A ``zeus.EnsembleSampler`` that draws from ``rng`` and logs nowhere."""
    import zeus  # takes seconds, so not before the first fit

    silent = logging.Logger("zeus", logging.WARNING)
    private = {
        "list": np.asarray,  # its one list indexes the walkers, which an array does much faster
        "np": SimpleNamespace(**{**vars(np), "random": rng}),
        "logging": SimpleNamespace(
            **{**vars(logging), "getLogger": lambda: silent, "info": silent.info}
        ),
    }
    sampler = object.__new__(zeus.EnsembleSampler)
    for name in ("__init__", "sample"):
        method = getattr(zeus.EnsembleSampler, name)
        scope = method.__globals__ | private
        copy = FunctionType(method.__code__, scope, name, method.__defaults__, method.__closure__)
        setattr(sampler, name, MethodType(copy, sampler))
    sampler.__init__(walkers, dimensions, log_density, vectorize=True, verbose=False, **options)
    # zeus's own wrapper loops over the results in Python, and prints all walkers on Ctrl-C.
    sampler.compute_log_prob = lambda position: (log_density(position), None)
    return sampler
