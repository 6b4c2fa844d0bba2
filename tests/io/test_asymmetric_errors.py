"""HEPData's errors as the ends of the band."""

import numpy as np
from scipy import stats

import hist_eikos as ek
from tests.answers import any_prior
from tests.io.test_exports import is_valid
from tests.io.test_hepdata_record import columns
from tests.problems import histogram


def sides(column):
    """Indexed (bin, source, minus or plus)."""
    none = {"minus": 0, "plus": 0}  # is written as a symmetric zero
    errors = [[e.get("asymerror", none) for e in row["errors"]] for row in column["values"]]
    return np.array([[[e["minus"], e["plus"]] for e in row] for row in errors], float)


@any_prior
def test_an_empty_bin_goes_out_with_its_band(tmp_path):
    counts = np.array([0, 3, 400])
    systematics = {"lumi": ek.Normalization(0.01)}
    response = histogram(np.diag([1.5, 3.5, 400]))
    result = ek.unfold(histogram(counts), response, systematics=systematics, seed=1)
    extra = {"sum": result.derive(lambda y: y[:, :2].sum(axis=1))}
    ek.write_hepdata(result, tmp_path, asymmetric=True, extra=extra)
    assert is_valid(tmp_path)
    breakdown, total, _ = columns(tmp_path, "absolute_cross-section")
    ends = np.array([[row["value"]] for row in total["values"]]) + sides(total)[:, 0]
    expected = stats.gamma(counts[:, None] + 1).ppf([0.15865, 0.84135])
    np.testing.assert_allclose(ends, expected, rtol=0.01, atol=0.07)
    assert ends[0, 0] > 0.15  # the mean less the standard deviation is zero
    summed = np.linalg.norm(np.sort(sides(breakdown)), axis=1)
    np.testing.assert_allclose(summed, np.abs(sides(total)[:, 0]))
    minus, plus = sides(breakdown)[2, 0]
    assert plus < 0 < minus  # more luminosity, less cross-section
    for name in ("inclusive_cross-section", "nuisances", "extra_1_values"):
        assert sides(columns(tmp_path, name)[0]).any()
