import matplotlib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import hist_eikos as ek
from tests.samples import KINDS

matplotlib.use("agg")
settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _one_core_per_worker():
    with threadpool_limits(1, user_api="blas"):
        yield


@pytest.fixture(scope="session", autouse=True)
def _no_fit_is_slow():
    """That would depend on the machine."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hist_eikos.fit.forecast._SLOW", float("inf"))
        yield


@pytest.fixture(scope="session")
def toy():
    return ek.toy.generate()


@pytest.fixture(scope="session")
def finer():
    return ek.toy.generate(binning="finer")


@pytest.fixture(scope="session")
def result(toy):
    return ek.unfold(toy.channel(luminosity=139.0), seed=1)


@pytest.fixture(scope="session", params=KINDS)
def any_result(request):
    return KINDS[request.param]()
