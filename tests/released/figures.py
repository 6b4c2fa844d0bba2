"""All that a result reports, as plain lists."""

import hist_eikos as ek
from tests.samples import parts


def figures_of(result):
    found = {}
    for at, part in enumerate(parts(result)):
        for name in ("yields", "absolute", "normalized", "nuisances", "prediction"):
            spectrum = getattr(part, name)
            found[f"{at} {name} mean"] = spectrum.hist.values()
            found[f"{at} {name} variance"] = spectrum.hist.variances()
            found[f"{at} {name} upper band"] = spectrum.band(0.95)[1].values()
            found[f"{at} {name} best fit"] = spectrum.best_fit.values()
        for name in ("absolute", "normalized", "inclusive"):
            found[f"{at} {name} impacts"] = getattr(part, name).impacts().values
        found[f"{at} yields impacts by group"] = part.yields.impacts("group").values
        found[f"{at} trial"] = part.trial.values()
    for channel, samples in result.samples.items():
        found |= {f"{channel} {name}": sample.values() for name, sample in samples.items()}
    test = ek.goodness_of_fit(result)
    return {key: values.ravel().tolist() for key, values in found.items()} | {
        "goodness of fit": [test.chi2, test.ndof],
        "p-value": [test.pvalue],
        "labels": result.covariance["row"].values.tolist(),
    }
