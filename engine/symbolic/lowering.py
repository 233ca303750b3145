"""Expressions turned into a list of array operations, with as few passes over the rows as we can find."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from riskset.engine.symbolic.expression import (
    FREE,
    ONE,
    ROWS,
    VARYING,
    Call,
    Expression,
    Input,
    Product,
    Sum,
    factors_of,
    lift,
    linear,
    product,
    terms_of,
)

SUMMED = 4  # the value reads a sum over rows that changes with the parameters
ONES = Input("ones", ROWS)


class Step(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[int, ...]
    result: int

    def value(self, registers: Sequence[Any]) -> Any:
        """In a new array. A sum over rows keeps their axis."""
        value = self.function(*[registers[argument] for argument in self.arguments])
        return value[:, None] if self.function is np.vecdot else np.asarray(value, float)


class Lowering:
    """Gives each value a register. `varies[register]` says in which phase it is computed."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.varies: list[int] = []
        self.inputs: dict[str, int] = {}
        self.numbers: dict[float, int] = {}
        self.on_lanes: dict[Callable[..., Any], Callable[..., Any]] = {}
        self._values: dict[Expression, int] = {}
        self._steps: dict[tuple[Any, ...], int] = {}
        self._products: dict[Expression, Counter[Expression]] = {}

    def value(self, expression: Expression) -> int:
        if expression not in self._values:
            self._values[expression] = self._lower(expression)
        return self._values[expression]

    def total(self, expression: Expression) -> int:
        """The sum over rows, with whatever is the same in each row taken outside."""
        if expression in self._values and expression.varies == VARYING:
            return self._dot(self._values[expression], self.value(ONES))
        weights: dict[tuple[Expression, Expression], list[tuple[float, Expression]]] = {}
        for number, monomial in _expanded(expression):
            outside, data, varying = _by_kind(monomial)
            weights.setdefault((varying, outside), []).append((number, data))
        parts = []
        for (varying, outside), terms in sorted(weights.items(), key=lambda item: len(factors_of(item[0][0]))):
            number, weight = _normalised(linear(terms))
            if number:
                summed = self._sum_of_product(weight, varying)
                parts.append((number, self._times(self.value(outside), summed)))
        return self._combination(parts)

    def _lower(self, expression: Expression) -> int:
        if isinstance(expression, Input):
            self.inputs[expression.name] = self._register(expression.varies)
            return self.inputs[expression.name]
        if isinstance(expression, Call):
            if expression.function.expansion:
                return self.value(lift(expression.function.expansion(*expression.arguments)))
            if expression.function.on_lanes:
                self.on_lanes[expression.function.evaluate] = expression.function.on_lanes
            return self._step(expression.function.evaluate, *map(self.value, expression.arguments))
        if isinstance(expression, Sum):
            return self._lower_sum(expression)
        return self._lower_product(expression)

    def _lower_sum(self, expression: Sum) -> int:
        # Terms that are cheap, or fixed for the whole fit, are added up on their own first.
        groups: dict[int, list[tuple[float, Expression]]] = {}
        for term, number in expression.terms.items():
            groups.setdefault(term.varies if term.varies & ROWS else 0, []).append((number, term))
        terms = groups.pop(max(groups)) if groups else []
        parts = [self._scaled(number, term) for number, term in terms]
        for group in groups.values():
            number, rest = _normalised(linear(group))
            parts.append(self._scaled(number, rest) if abs(number) == 1 else (1.0, self.value(linear(group))))
        return self._combination(parts)

    def _scaled(self, number: float, term: Expression) -> tuple[float, int]:
        """A multiple costs no pass where it can join a factor that is the same in each row."""
        outside, data, varying = _by_kind(term)
        if abs(number) == 1 or outside == ONE or not term.varies & ROWS:
            return number, self.value(term)
        return 1.0, self._times(self.value(number * outside), self.value(data * varying))

    def _lower_product(self, expression: Expression) -> int:
        if expression == ONE:
            return self._number(1.0)
        outside, data, varying = _by_kind(expression)
        if outside not in (ONE, expression):
            return self._times(self.value(outside), self.value(data * varying))
        if varying == ONE:
            first, *rest = factors_of(expression)
            return self._times(self.value(first), self.value(product(rest)))
        left, right = self._halves(data, varying)
        self._products[expression] = Counter(factors_of(expression))
        return self._times(self.value(left), self.value(right))

    def _sum_of_product(self, weight: Expression, varying: Expression) -> int:
        whole = weight * varying
        if len(factors := factors_of(whole)) < 2:
            return self._dot(self.value(ONES if whole == ONE else whole), self.value(ONES))
        if varying == ONE:
            return self._dot(self.value(factors[0]), self.value(product(factors[1:])))
        return self._dot(*map(self.value, self._halves(weight, varying)))

    def _halves(self, data: Expression, varying: Expression) -> tuple[Expression, Expression]:
        """Two factors of data * varying, of which as much as possible is computed already."""
        wanted = Counter(factors_of(data * varying))
        options = [*dict.fromkeys(factors_of(varying)), *([] if data == ONE else [data])]
        options += [known for known, factors in self._products.items() if factors < wanted]

        def other(half: Expression) -> Expression:
            return product((wanted - Counter(factors_of(half))).elements())

        def passes_left(half: Expression) -> int:
            rest = other(half)
            if rest in self._products or not rest.varies & FREE:
                return 0
            _, rest_data, rest_varying = _by_kind(rest)
            return len(factors_of(rest_varying)) - (rest_data == ONE)

        half = min(options, key=passes_left)
        return half, other(half)

    def _combination(self, parts: Iterable[tuple[float, int]]) -> int:
        result = None
        for number, register in sorted(parts, key=lambda part: part[0] == -1):
            if result is not None and number == -1:
                result = self._step(np.subtract, result, register)
            else:
                scaled = self._times(self._number(number), register)
                result = scaled if result is None else self._step(np.add, result, scaled)
        return self._number(0.0) if result is None else result

    def _times(self, left: int, right: int) -> int:
        one = self._number(1.0)
        return right if left == one else left if right == one else self._step(np.multiply, *sorted((left, right)))

    def _dot(self, left: int, right: int) -> int:
        register = self._step(np.vecdot, *sorted((left, right)))
        self.varies[register] = FREE | SUMMED if self.varies[register] & FREE else 0
        return register

    def _step(self, function: Callable[..., Any], *arguments: int) -> int:
        if (key := (function, *arguments)) not in self._steps:
            varies = 0
            for argument in arguments:
                varies |= self.varies[argument]
            self._steps[key] = self._register(varies)
            self.steps.append(Step(function, arguments, self._steps[key]))
        return self._steps[key]

    def _number(self, number: float) -> int:
        if number not in self.numbers:
            self.numbers[number] = self._register(0)
        return self.numbers[number]

    def _register(self, varies: int) -> int:
        self.varies.append(varies)
        return len(self.varies) - 1


def _by_kind(monomial: Expression) -> tuple[Expression, Expression, Expression]:
    """The factors that are the same in each row, those of the data alone, and the rest."""
    factors = factors_of(monomial)
    return (
        product(factor for factor in factors if not factor.varies & ROWS),
        product(factor for factor in factors if factor.varies == ROWS),
        product(factor for factor in factors if factor.varies == VARYING),
    )


def _expanded(expression: Expression) -> Iterator[tuple[float, Expression]]:
    """Terms, with a sum multiplied out where it is the only varying factor: that costs no pass."""
    for term, number in terms_of(expression).items():
        outside, data, varying = _by_kind(term)
        if isinstance(term, Product) and isinstance(varying, Sum):
            yield from _expanded(linear((number * c, outside * data * part) for part, c in varying.terms.items()))
        else:
            yield number, term


def _normalised(expression: Expression) -> tuple[float, Expression]:
    """A number and the rest, so that multiples of one sum share it."""
    first = next(iter(terms_of(expression).values()), 0.0)
    return (first, linear((c / first, term) for term, c in terms_of(expression).items())) if first else (0.0, ONE)
