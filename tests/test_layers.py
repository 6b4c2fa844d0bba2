import ast
from pathlib import Path

import hist_eikos as ek

LAYERS = [
    "histograms",
    "bins",
    "inputs",
    "prediction",
    "priors",
    "posterior",
    "transport",
    "sampling",
    "propagation",
    "findings",
    "channel",
    "results",
    "fit",
    "studies",
    "plot",
    "io",
    "interchange",
    "review",
    "toy",
]


def imports_from_below(layer, source):
    modules = [n.module for n in ast.walk(ast.parse(source)) if isinstance(n, ast.ImportFrom)]
    used = {module.split(".")[1] for module in modules if module.startswith("hist_eikos.")}
    return used & set(LAYERS[LAYERS.index(layer) + 1 :])


def test_imports_point_only_up():
    root = Path(ek.__file__).parent
    for path in root.rglob("*.py"):
        layer = path.relative_to(root).parts[0].removesuffix(".py")
        if not layer.startswith("_") and layer != "errors":
            assert not imports_from_below(layer, path.read_text(encoding="utf-8")), path
    assert imports_from_below("priors", "from hist_eikos.fit.options import set_up") == {"fit"}
