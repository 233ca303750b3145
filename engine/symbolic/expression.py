"""Expressions in a canonical form, so that equal parts are found and computed once.

An expression answers to arithmetic and to numpy's ufuncs, so the formula that gives numbers also gives its own graph.
"""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from riskset.engine.arrays import Value
from riskset.engine.compiled import elementary, gamma

# What an expression varies with. With neither flag it is a constant of each replicate.
ROWS, FREE = 1, 2
VARYING = ROWS | FREE

Slope = Callable[..., Value]  # (result, *arguments) -> the derivative in one argument


@dataclass(frozen=True, eq=False)
class Primitive:
    """A function that knows its derivatives. `expansion` computes it from parts that others may share.

    `on_lanes` computes it in a compiled loop. With neither of the two, what uses it runs on numpy.
    """

    name: str
    evaluate: Callable[..., Value]
    slopes: tuple[Slope | None, ...] = ()
    expansion: Callable[..., Value] | None = None
    on_lanes: Callable[..., Value] | None = None

    def __call__(self, *arguments: Value) -> Value:
        if any(isinstance(argument, Expression) for argument in arguments):
            return Call(self, tuple(map(lift, arguments)))
        return self.evaluate(*arguments)


class Expression:
    """Ordered and compared by a digest of its structure, so rounding never depends on what else was traced."""

    def __init__(self, structure: object, parts: Iterable["Expression"], varies: int = 0) -> None:
        digest = hashlib.blake2b(repr(structure).encode(), digest_size=16)
        for part in parts:
            digest.update(part.digest)
            varies |= part.varies
        self.digest: bytes = digest.digest()
        self.varies: int = varies

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.digest == other.digest

    def __add__(self, other: Value) -> "Expression":
        return linear([(1.0, self), (1.0, lift(other))])

    def __sub__(self, other: Value) -> "Expression":
        return linear([(1.0, self), (-1.0, lift(other))])

    def __rsub__(self, other: Value) -> "Expression":
        return -self + other

    def __neg__(self) -> "Expression":
        return linear([(-1.0, self)])

    def __mul__(self, other: Value) -> "Expression":
        return product([self, lift(other)])

    def __truediv__(self, other: Value) -> "Expression":
        return self * np.reciprocal(other if isinstance(other, Expression) else float(other))

    def __rtruediv__(self, other: Value) -> "Expression":
        return RECIPROCAL(self) * other

    def __pow__(self, exponent: Value) -> "Expression":
        """A small whole power is a product, which also serves a base of 0 or less."""
        if isinstance(exponent, Expression) or exponent != round(exponent) or abs(exponent) > 8:
            return lift(np.exp(exponent * np.log(self)))
        return product([self if exponent > 0 else 1 / self] * abs(round(exponent)))

    def __rpow__(self, base: Value) -> "Expression":
        return lift(np.exp(self * np.log(base)))

    def __pos__(self) -> "Expression":
        return self

    __radd__, __rmul__ = __add__, __mul__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Value) -> Value:
        if ufunc in (np.power, np.float_power):
            base, exponent = (value if isinstance(value, Expression) else float(value) for value in arguments)
            return base**exponent
        if ufunc is np.exp:
            return _exp(self)
        if ufunc in _ARITHMETIC:
            return _ARITHMETIC[ufunc](*map(lift, arguments))
        # A ufunc without slopes serves wherever it reads the data alone.
        return (_DIFFERENTIABLE.get(ufunc) or Primitive(ufunc.__name__, ufunc))(*arguments)


class Input(Expression):
    def __init__(self, name: str, varies: int) -> None:
        super().__init__(("input", name, varies), (), varies)
        self.name = name


class Call(Expression):
    def __init__(self, function: Primitive, arguments: tuple[Expression, ...]) -> None:
        super().__init__(("call", function.name), arguments)
        self.function, self.arguments = function, arguments


class Product(Expression):
    """Factors in order, with repeats. The empty product is 1."""

    def __init__(self, factors: Iterable[Expression]) -> None:
        self.factors = tuple(sorted(factors, key=lambda factor: factor.digest))
        super().__init__("product", self.factors)


class Sum(Expression):
    """Multiples of expressions that are not sums. The empty sum is 0."""

    def __init__(self, terms: dict[Expression, float]) -> None:
        self.terms = dict(sorted(terms.items(), key=lambda item: item[0].digest))
        super().__init__(("sum", list(self.terms.values())), self.terms)


ONE, ZERO = Product(()), Sum({})


def lift(value: Value) -> Expression:
    return value if isinstance(value, Expression) else linear([(float(value), ONE)])


def terms_of(expression: Expression) -> dict[Expression, float]:
    return expression.terms if isinstance(expression, Sum) else {expression: 1.0}


def factors_of(expression: Expression) -> tuple[Expression, ...]:
    return expression.factors if isinstance(expression, Product) else (expression,)


def linear(parts: Iterable[tuple[float, Expression]]) -> Expression:
    collected: dict[Expression, float] = {}
    for multiple, part in parts:
        for term, coefficient in terms_of(part).items():
            collected[term] = collected.get(term, 0.0) + multiple * coefficient
    kept = {term: coefficient for term, coefficient in collected.items() if coefficient}
    return next(iter(kept)) if list(kept.values()) == [1.0] else Sum(kept)


def product(parts: Iterable[Expression]) -> Expression:
    """Sums are kept as factors: multiplying them out would repeat work and lose digits."""
    number, factors = 1.0, list[Expression]()
    for part in parts:
        if not (terms := terms_of(part)):
            return ZERO
        if len(terms) == 1:
            ((part, coefficient),) = terms.items()
            number *= coefficient
        factors.extend(factors_of(part))
    return linear([(number, factors[0] if len(factors) == 1 else Product(factors))])


def _exp(exponent: Expression) -> Expression:
    """The logarithm of a column comes out as a factor, where the rest is the same in each row."""
    by_row = [(term, number) for term, number in terms_of(exponent).items() if term.varies & ROWS]
    match by_row:
        case [(Call(function=Primitive(name="log"), varies=varies) as term, 1.0)] if varies == ROWS:
            return term.arguments[0] * _exp(exponent - term)
    return lift(_DIFFERENTIABLE[np.exp](exponent))


class Derivative:
    """Differentiates with respect to one input, and remembers the parts."""

    def __init__(self, variable: Input) -> None:
        self._known: dict[Expression, Expression] = {variable: ONE}

    def __call__(self, expression: Expression) -> Expression:
        if not expression.varies & FREE:
            return ZERO
        if expression not in self._known:
            self._known[expression] = linear(self._parts(expression))
        return self._known[expression]

    def _parts(self, expression: Expression) -> Iterable[tuple[float, Expression]]:
        if isinstance(expression, Sum):
            yield from ((coefficient, self(term)) for term, coefficient in expression.terms.items())
        elif isinstance(expression, Product):
            factors = expression.factors
            yield from ((1.0, product([*factors[:i], self(f), *factors[i + 1 :]])) for i, f in enumerate(factors))
        elif isinstance(expression, Call) and expression.function is GATE:
            is_open, inner = expression.arguments
            yield 1.0, ZERO if self(inner) == ZERO else GATE(is_open, self(inner))
        elif isinstance(expression, Call):
            for index, argument in enumerate(expression.arguments):
                if (inner := self(argument)) != ZERO:
                    slopes = expression.function.slopes
                    if index >= len(slopes) or (slope := slopes[index]) is None:
                        raise TypeError(f"{expression.function.name} has no derivative in argument {index}")
                    yield 1.0, inner * slope(expression, *expression.arguments)


RECIPROCAL = Primitive("reciprocal", np.reciprocal, (lambda y, x: -y * y,), on_lanes=elementary.reciprocal)
# Unlike a product with 0, a closed gate also stops infinities and NaN, in a value and in its derivatives.
GATE = Primitive("gate", lambda is_open, x: np.where(is_open, x, 0.0), on_lanes=elementary.gate)
_TRIGAMMA = Primitive("trigamma", lambda x: special.zeta(2, x), on_lanes=gamma.trigamma)

_ARITHMETIC: dict[Any, Callable[..., Value]] = {
    np.add: lambda a, b: a + b,
    np.subtract: lambda a, b: a - b,
    np.multiply: lambda a, b: a * b,
    np.divide: lambda a, b: a / b,
    np.negative: lambda a: -a,
    np.square: lambda a: a * a,
    np.sqrt: lambda a: a**0.5,
}
_DIFFERENTIABLE: dict[Any, Primitive] = {
    primitive.evaluate: primitive
    for primitive in (
        RECIPROCAL,
        Primitive("exp", np.exp, (lambda y, x: y,), on_lanes=elementary.exp),
        Primitive("expm1", np.expm1, (lambda y, x: np.exp(x),), on_lanes=elementary.expm1),
        Primitive("log", np.log, (lambda y, x: 1 / x,), on_lanes=elementary.log),
        Primitive("log1p", np.log1p, (lambda y, x: 1 / (1 + x),), on_lanes=elementary.log1p),
        Primitive(
            "logaddexp",
            np.logaddexp,
            (lambda y, a, b: np.exp(a - y), lambda y, a, b: np.exp(b - y)),
            on_lanes=elementary.logaddexp,
        ),
        Primitive("gammaln", special.gammaln, (lambda y, x: special.digamma(x),), on_lanes=gamma.log_gamma),
        Primitive("digamma", special.digamma, (lambda y, x: _TRIGAMMA(x),), on_lanes=gamma.digamma),
    )
}
