"""Covariates written `a:b`, whose terms are the products of those of `a` and `b`."""

from collections.abc import Collection, Sequence
from functools import reduce
from itertools import product

from riskset.engine.data.terms import Term
from riskset.engine.errors import InvalidInput, quoted


def factors_of(name: str, columns: Collection[str]) -> list[str] | None:
    """The columns that a name multiplies; None if it is one of them, or no product of them."""
    pieces, factors = name.split(":"), []
    while pieces:  # a column's own name may have a colon, so the longest is taken
        taken = next((count for count in range(len(pieces), 0, -1) if ":".join(pieces[:count]) in columns), 0)
        if not taken:
            return None
        factors.append(":".join(pieces[:taken]))
        pieces = pieces[taken:]
    return factors if len(factors) > 1 else None


def unlisted_factor(name: str, columns: Collection[str], pointer: str) -> InvalidInput:
    missing = next(piece for piece in name.split(":") if piece not in columns)
    message = (
        f"{quoted(name)} is no column, and as an interaction it needs {quoted(missing)}, which is not listed. "
        "List each of its covariates by itself too."
    )
    return InvalidInput("unlisted_covariate", message, pointer)


def products(of_each: Sequence[Sequence[Term]]) -> list[Term]:
    return [reduce(Term.times, chosen) for chosen in product(*of_each)]
