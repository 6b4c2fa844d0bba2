import hist
import numpy as np
import pytest

import hist_eikos as ek

EDGES = np.arange(4.0)
AREA = np.array([[30.0, 6, 0], [5, 45, 9], [0, 4, 70]])
FLUENCE = np.array([500.0, 300, 100])
DATA = (AREA @ FLUENCE, EDGES)


def fit(response, **options):
    options = {"effective_area": True, "reco_axes": 0, "seed": 1, "ess": 3000, **options}
    return ek.unfold(DATA, response, **options)


def errors(result):
    return np.sqrt(result.yields.hist.variances())


def inverted(variances):
    inverse = np.linalg.inv(AREA)
    return np.sqrt(np.diag(inverse @ np.diag(variances) @ inverse.T))


@pytest.mark.parametrize("unit", [1e-14, 1, 1e12])
@pytest.mark.parametrize("has_truth", [False, True])
def test_the_result_is_the_fluence_in_any_unit(unit, has_truth):
    truth = (2 * unit * FLUENCE, EDGES) if has_truth else None
    result = fit((AREA / unit, EDGES, EDGES), truth=truth)
    assert np.abs((result.yields.hist.values() - unit * FLUENCE) / errors(result)).max() < 0.1
    assert errors(result) / unit == pytest.approx(inverted(DATA[0]), rel=0.06)


def test_cells_fluctuate_on_their_own(tmp_path):
    response = hist.Hist(*(hist.axis.Variable(EDGES) for _ in "ab"), storage="weight")
    response.view().value, response.view().variance = AREA, (0.03 * AREA) ** 2
    result = fit(response, truth=(FLUENCE, EDGES))
    variances = DATA[0] + (0.03 * AREA) ** 2 @ FLUENCE**2
    assert errors(result) == pytest.approx(inverted(variances), rel=0.06)
    assert (errors(result) > 2 * inverted(DATA[0])).all()
    ek.save(result, tmp_path / "result.nc")
    assert errors(ek.load(tmp_path / "result.nc")) == pytest.approx(errors(result))


def test_a_varied_area_moves_the_fluence():
    larger = ek.Systematic(ek.Variation(response=(1.1 * AREA, EDGES, EDGES)))
    result = fit((AREA, EDGES, EDGES), systematics={"area": larger})
    assert errors(result) / FLUENCE == pytest.approx(0.097, abs=0.01)


def test_a_negative_row_keeps_its_cells():
    area = AREA * [[1], [1], [-0.1]]
    channel = ek.Channel(
        DATA,
        (area, EDGES, EDGES),
        truth=(FLUENCE, EDGES),
        background=(np.full(3, 5e3), EDGES),
        effective_area=True,
        reco_axes=0,
    )
    assert channel.fold([0, 0, 100]).values() == pytest.approx(100 * area[:, 2] + 5e3)


def test_refusals_point_to_the_option():
    response = (AREA, EDGES, EDGES)
    for options in ({"probabilities": True}, {"truth": (FLUENCE / 100, EDGES)}):
        with pytest.raises(ek.InputError, match="effective_area=True"):
            ek.Channel(DATA, response, reco_axes=0, **options)
    with pytest.raises(ek.InputError, match="Pass one"):
        ek.Channel(DATA, response, probabilities=True, effective_area=True)
