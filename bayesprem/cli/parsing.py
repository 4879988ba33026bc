"""Priors, principles and models from text, which is parsed and never evaluated.

>>> parse_prior("gamma(mean=2, sd=1)")
Gamma(shape=4, rate=2)
>>> parse_principle("tvar(0.99)")
TVaR(p=0.99)
"""

import ast
import inspect
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from importlib import import_module
from typing import Any

from bayesprem.errors import InputError, number
from bayesprem.wording import quoted

_LONGEST_TEXT = 5_000
_SCALES = {"": 1, "k": 10**3, "m": 10**6, "mn": 10**6, "bn": 10**9}
_AMOUNT = r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?) ?(k|mn?|bn|)"
_KINDS = {
    "priors": "prior",
    "principles": "principle",
    "frequency": "frequency model",
    "severity": "severity model",
}


def as_amount(text: str) -> float | None:
    """The amount in a text such as 2500000, 2,500,000, 2.5m, 50k or 1bn; None if it is none."""
    bare = text.strip().lower().replace("_", "")
    # 2,500,000 can only be thousands, while 2,500 may have a decimal comma.
    if re.match(r"[1-9]\d{0,2}(,\d{3}){2,}(\.\d*)?$", bare):
        bare = bare.replace(",", "")
    found = re.fullmatch(f"([+-]?){_AMOUNT}", bare)
    # In decimals, so that 1.1m is exactly 1100000 and a claim of that size is not above it.
    return float(Decimal(found[1] + found[2]) * _SCALES[found[3]]) if found else None


def parse_amount(text: str, name: str = "An amount") -> float:
    """As `as_amount`, or an `InputError` that starts with ``name``.

    >>> parse_amount("2.5m"), parse_amount("50K")
    (2500000.0, 50000.0)
    """
    if (amount := as_amount(text)) is None:
        raise InputError(f"{name} takes one amount, such as 2500000 or 2.5m; got {quoted(text)}.")
    return amount


def parse_prior(text: str) -> Any:
    """A prior such as ``Gamma(shape=2, rate=3)``, or a number that fixes the parameter."""
    value = _value(_tree(text))
    if isinstance(value, list | bool):
        what = "the list " * isinstance(value, list)
        raise InputError(f"Expected one prior or number, got {what}{quoted(text)}.")
    return value


def parse_priors(pairs: Iterable[str] | None) -> dict[str, Any]:
    """Priors by parameter, from texts such as ``theta=Beta(alpha=8, beta=1)``."""
    priors: dict[str, Any] = {}
    for pair in pairs or ():
        found = re.fullmatch(r"\s*([^=()]*[^=()\s])\s*=(.*)", pair, re.DOTALL)
        if not found:
            raise InputError(
                f"{quoted(pair)} names no parameter. Write NAME=PRIOR, "
                "such as 'rate=Gamma(shape=2, rate=3)'."
            )
        name = found[1].lower().replace("-", "_")
        if name in priors:
            raise InputError(f"{name} is given two priors. Keep one.")
        priors[name] = parse_prior(found[2])
    return priors


def parse_principle(text: str) -> Any:
    """A principle such as ``net``, ``modified-variance``, ``Esscher(h=0.1)`` or ``TVaR(0.99)``."""
    return _instance(_tree(text), "principles", {})


def parse_model(text: str, module: str = "frequency", priors: Mapping[str, Any] = {}) -> Any:
    """A model of ``frequency`` or ``severity``, with the priors in the text and in ``priors``."""
    return _instance(_tree(text), module, priors)


def parse_class(text: str, module: str = "frequency") -> type:
    """The class itself, from a bare name such as ``poisson-lindley``."""
    node = _tree(text)
    if isinstance(node, ast.Call) and not node.args and not node.keywords:
        node = node.func
    if isinstance(node, ast.Call):
        raise InputError(f"Expected a name alone, without parameters, got {quoted(text)}.")
    return _class(node, module)


def _plain(name: str) -> str:
    return re.sub(r"[-_\s]", "", name).lower()


def _tree(text: str) -> ast.expr:
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"{quoted(text)} is longer than {_LONGEST_TEXT:,} characters.")
    source = re.sub(r"(?<=[A-Za-z])[- ](?=[A-Za-z])", "_", text.strip().replace("−", "-"))
    source = re.sub(
        rf"(?i)(?<![\w.]){_AMOUNT}\b", lambda m: repr(as_amount(m[0])) if m[2] else m[0], source
    )
    # The papers' lambda is a reserved word to the parser, and `lam` to the models.
    source = re.sub(r"\blambda(?=\s*=)", "lam", source)
    try:
        tree = ast.parse(source, mode="eval").body
        ast.unparse(tree)  # what is nested too deeply to quote in a message fails here
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read {quoted(text)}. Write a name with its values in brackets, and a point "
            "for decimals, such as 'Gamma(shape=2.5, rate=3)'."
        ) from None
    return tree


def _class(node: ast.expr, module: str) -> type:
    home = import_module(f"bayesprem.{module}")
    members = {name: getattr(home, name) for name in home.__all__}
    classes = {
        name: member
        for name, member in members.items()
        if isinstance(member, type) and not inspect.isabstract(member)
    }
    written = ast.unparse(node)
    wanted = _plain(written.removeprefix("bp.").removeprefix(f"{module}."))
    for name, member in classes.items():
        if _plain(name) == wanted:
            return member
    raise InputError(
        f"There is no {_KINDS[module]} {quoted(written)}. Choose from {', '.join(classes)}."
    )


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=bool() as switch):  # as in Poisson(trend=True)
            return switch
        case ast.Constant(value=int() | float() as value):
            number("A value", float(str(value)))
            return value
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=ast.Constant() as operand):
            return -_value(operand) if isinstance(sign, ast.USub) else _value(operand)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item) for item in items]
        case ast.Call() | ast.Name() | ast.Attribute():
            return _instance(node, "priors", {})
    raise InputError(
        f"{quoted(ast.unparse(node))} is not a number, a list or a prior. "
        "Nothing is calculated here: write the number itself."
    )


def _instance(node: ast.expr, module: str, further: Mapping[str, Any]) -> Any:
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    made = _class(call.func, module)
    parameters = inspect.signature(made).parameters
    example = f"{made.__name__}({', '.join(f'{name}=...' for name in parameters)})"
    in_order = [name for name, p in parameters.items() if p.kind is not p.KEYWORD_ONLY]
    if len(call.args) > len(in_order):
        raise InputError(f"In {quoted(ast.unparse(node))}, name each value: {example}.")
    given = [(name, _value(value)) for name, value in zip(in_order, call.args, strict=False)]
    given += [(keyword.arg or "**", _value(keyword.value)) for keyword in call.keywords]
    names = {_plain(name): name for name in parameters}
    values: dict[str, Any] = {}
    for written, value in [*given, *further.items()]:
        name = names.get(_plain("lam" if written == "lambda" else written))
        if name is None:
            raise InputError(f"{made.__name__} has no parameter {written!r}. It is {example}.")
        if name in values:
            raise InputError(f"{made.__name__}'s {name} is given twice. Keep one.")
        values[name] = value
    missing = [n for n, p in parameters.items() if p.default is p.empty and n not in values]
    if missing:
        raise InputError(f"{made.__name__} needs {' and '.join(missing)}: {example}.")
    return made(**values)
