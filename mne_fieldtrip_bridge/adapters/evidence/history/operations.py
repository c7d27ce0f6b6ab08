"""The unit of the result of ``ft_math``. Its operation is parsed, and never evaluated."""

import ast
import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

_LONGEST = 300
_NAMED = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
_SAME_UNIT = """abs real imag conj double single mean nanmean median nanmedian sum nansum
    cumsum diff std nanstd rms min max nanmin nanmax hypot squeeze round floor ceil fix
    detrend smooth movmean movmedian repmat transpose"""
_NO_UNIT = (
    "log log2 log10 log1p pow2db mag2db db angle sign zscore nanzscore isnan atan2"
)
_OF_NUMBERS = (
    "sin cos tan asin acos atan sinh cosh tanh atanh erf erfinv norminv unwrap"
)
_POWERS = {"sqrt": 0.5, "realsqrt": 0.5, "var": 2.0, "nanvar": 2.0}


class Unknown(Exception):
    """An operation has no unit that its text would tell."""


@dataclass(frozen=True)
class Term:
    """Values in some unit to the power of ``exponent``, times ``rescale``.

    Only a factor such as 1e6 is a change of the unit; after halving, µV are still µV.
    ``number`` is the value of a constant, whose ``exponent`` is 0.
    """

    exponent: float
    rescale: float = 1.0
    number: float | None = None


def result_of(
    operation: str, inputs: Sequence[Term], scalar: float | None, has_matrix: bool
) -> Term:
    """Return the unit of an operation's result, or raise `Unknown`."""
    names = {f"x{k}": term for k, term in enumerate(inputs, 1)}
    names |= {"pi": _constant(math.pi), "eps": _constant(2e-16)}
    names |= {} if scalar is None else {"s": _constant(scalar)}
    text = operation.strip()
    if text in _NAMED:
        other = ["s"] if scalar is not None else ["m"] if has_matrix else ["x2"]
        text = _NAMED[text].join(
            ["x1", *other] if len(inputs) < 2 else list(names)[: len(inputs)]
        )
    elif handle := re.fullmatch(r"@\s*\(([\w\s,]*)\)(.*)", text):
        names |= dict(zip(re.findall(r"\w+", handle[1]), inputs))
        text = handle[2]
    elif re.fullmatch(r"@?(?!x\d)\w+", text):
        text = f"{text.lstrip('@')}(x1)"
    text = re.sub(r"\.?'", "", re.sub(r"\.([*/^])", r"\1", text)).strip().rstrip(";")
    text = text.replace("^", "**").replace("~=", "!=").replace("[]", "0")
    if len(text) > _LONGEST or not re.fullmatch(r"[\w\s.,()*/+<>=!-]+", text, re.A):
        raise Unknown
    try:
        return _term(ast.parse(text, mode="eval").body, names, inputs[0])
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        raise Unknown from None


def _constant(number: float) -> Term:
    return Term(0.0, number=float(number))


def _term(node: ast.expr, names: dict[str, Term], first: Term) -> Term:
    term = functools.partial(_term, names=names, first=first)
    match node:
        case ast.Constant(value=int() | float() as number):
            return _constant(number)
        case ast.Name(id=name) if name in names:
            return names[name]
        case ast.Name(id=name) if re.fullmatch(r"x\d+", name):
            return first  # its history was not kept
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            inner = term(node.operand)
            flips = isinstance(sign, ast.USub) and inner.number is not None
            return _constant(-(inner.number or 0)) if flips else inner
        case ast.Compare():
            return Term(0.0)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=ast.Name(id="m")):
            return term(left)
        case ast.BinOp(left=left, op=operator, right=right):
            return _binary(term(left), operator, term(right))
        case ast.Call(func=ast.Name(id=function), args=[argument, *_]):
            return _call(function, term(argument))
    raise Unknown


def _binary(a: Term, operator: ast.operator, b: Term) -> Term:
    if isinstance(operator, ast.Pow):
        if b.number is None:
            raise Unknown  # 10.^(x1/10) brings back a unit that the logarithm took
        return _raised(a, b.number)
    if isinstance(operator, ast.Add | ast.Sub):
        if a.number is not None and b.number is not None:
            return _constant(
                a.number + b.number * (1 if isinstance(operator, ast.Add) else -1)
            )
        if a.number is None and b.number is None and not is_alike(a, b):
            raise Unknown
        return a if a.number is None else b
    if not isinstance(operator, ast.Mult | ast.Div):
        raise Unknown
    b = _raised(b, -1.0) if isinstance(operator, ast.Div) else b
    if a.number is not None and b.number is not None:
        return _constant(a.number * b.number)
    rescale = math.prod(x.rescale * unit_change(x.number or 1.0) for x in (a, b))
    exponent = a.exponent + b.exponent
    return Term(exponent, rescale if exponent else 1.0)


def _raised(term: Term, power: float) -> Term:
    if term.number is not None:
        return _constant(math.pow(term.number, power))
    return Term(term.exponent * power, math.pow(term.rescale, power))


def _call(function: str, argument: Term) -> Term:
    if function in _POWERS:
        return _raised(argument, _POWERS[function])
    if function in _SAME_UNIT.split():
        return argument
    if function in _NO_UNIT.split():
        return Term(0.0) if argument.number is None else _constant(1.0)
    if function in _OF_NUMBERS.split() and not argument.exponent:
        return Term(0.0)
    raise Unknown


def is_alike(a: Term, b: Term) -> bool:
    """Tell whether two terms are in the same unit."""
    return math.isclose(a.exponent, b.exponent) and math.isclose(a.rescale, b.rescale)


def unit_change(factor: float) -> float:
    """Return a factor's size if it is a power of ten from 1000 up or down; or else 1."""
    decades = math.log10(abs(factor)) if 0 < abs(factor) < math.inf else 0.0
    is_change = abs(decades) > 2.5 and abs(decades - round(decades)) < 1e-6
    return 10.0 ** round(decades) if is_change else 1.0
