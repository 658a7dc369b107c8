"""Describe all that a program can rely on: public names, parameters and flags."""

import argparse
import dataclasses
import inspect

import numpy as np

import adsmr_sklearn
from adsmr_sklearn._cli.flags import make_parser
from adsmr_sklearn._files.genotypes.plink import PlinkMatrix


def _parameters(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        position = None if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else place
        yield (
            f"{name}({p.name})",
            [position, "required" if p.default is p.empty else repr(p.default)],
        )


def _members(name, cls):
    for member, value in inspect.getmembers(cls, inspect.isroutine):
        ours = (getattr(value, "__module__", None) or "").startswith("adsmr_sklearn")
        if ours and not member.startswith("_"):
            yield from _parameters(f"{name}.{member}", value)
    if dataclasses.is_dataclass(cls):
        yield from ((f"{name}.{field.name}", "field") for field in dataclasses.fields(cls))


def _names(module):
    for short in module.__all__:
        name, value = f"{module.__name__}.{short}", getattr(module, short)
        yield name, "name"
        if inspect.ismodule(value):
            yield from _names(value)
        elif inspect.isclass(value) and issubclass(value, Warning):
            yield from ((f"{name} is a {base.__name__}", "base") for base in value.__mro__)
        elif callable(value):
            yield from _parameters(name, value)
            yield from _members(name, value) if inspect.isclass(value) else ()


def _flags(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, inner in action.choices.items():
                yield from _flags(f"{name} {command}", inner)
            continue
        for flag in action.option_strings or [action.dest]:
            default = "required" if action.required else repr(action.default or None)
            yield f"{name} {flag}", [action.dest, default]
            yield from ((f"{name} {flag} {choice}", "choice") for choice in action.choices or ())


def surface():
    X = np.sin(np.arange(200.0) ** 2).reshape(20, 10)
    fitted = adsmr_sklearn.AdSMRSelector(n_permutations=19, random_state=0).fit(X, X[:, 0])
    return {
        **dict(_names(adsmr_sklearn)),
        **{f"selector.{name}": "attribute" for name in vars(fitted) if name.endswith("_")},
        **{f"matrix.{name}": "attribute" for name in dir(PlinkMatrix) if name[0] != "_"},
        **dict(_flags("adsmr", make_parser())),
    }
