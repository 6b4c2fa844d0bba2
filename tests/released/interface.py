"""The public names and signatures of the installed package, as plain data."""

import dataclasses
import inspect

import hist_eikos as ek


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(name, cls):
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    own = [base for base in cls.__mro__ if base.__module__.startswith("hist_eikos")]
    for member in {*fields, *(key for base in own for key in vars(base))}:
        if not member.startswith("_"):
            value = inspect.getattr_static(cls, member, None)
            yield f"{name}.{member}", _parameters(value) if inspect.isfunction(value) else None


# Only the package calls these constructors, as their arguments are internal.
_MADE_BY_US = {"Result", "Spectrum", "Inclusive", "Coverage", "Estimate"}


def describe():
    """Each dotted name, with its parameters (name, kind, default) if users call it."""
    found = {}
    for prefix, module in (("", ek), ("plot.", ek.plot), ("toy.", ek.toy)):
        for name in module.__all__:
            value = getattr(module, name)
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            is_called = callable(value) and not is_error and name not in _MADE_BY_US
            found[prefix + name] = _parameters(value) if is_called else None
            if inspect.isclass(value):
                found |= _members(prefix + name, value)
    return dict(sorted(found.items()))


# None corrects the wrong results that noisy variations gave. False means what it did.
_NEW_DEFAULTS = {"smooth": ("False", "None"), "symmetrize": ("False", "None")}


def _as_now(parameter):
    name, kind, default = parameter
    old, new = _NEW_DEFAULTS.get(name, (default, default))
    return [name, kind, new if default == old else default]


def breaks(released, current):
    """What a program written against ``released`` could trip over in ``current``."""
    for name, old in released.items():
        if name not in current:
            yield f"{name} is gone"
        elif old is not None:
            old, new = list(map(_as_now, old)), list(map(_as_now, current[name] or []))
            positional = [[p for p in ps if p[1].startswith("POSITIONAL")] for ps in (old, new)]
            if positional[1][: len(positional[0])] != positional[0]:
                yield f"{name} has other positional parameters"
            yield from (f"{name} lost or changed {p[0]}" for p in old if p not in new)
            added = (p for p in new if p not in old and not p[1].startswith("VAR"))
            yield from (f"{name} requires {p[0]}" for p in added if p[2] is None)
