"""The standard normal law on lanes."""

from scipy import special

from riskset.engine.compiled.elementary import at_most, exp, log
from riskset.engine.compiled.lanes import Lanes, any_of, polynomial, square_root, where
from riskset.engine.compiled.parts import in_place_of, part

# fmt: off
_TAIL = (  # (z + 5) e^(z^2 / 2) P(Z > z), in (z - 5) / (z + 5): a Chebyshev fit
    -1.4191921893580604e-10, -7.842796363635921e-10, 1.322102962781694e-09, 9.268659037027118e-09,
    -7.068045653980906e-09, -6.740161179772032e-08, 3.87533092243584e-08, 4.334561019475754e-07,
    -3.337060350835977e-07, -2.768861633372941e-06, 3.979457180792049e-06, 1.6680843519640492e-05,
    -4.976236467507681e-05, -5.9375585163440916e-05, 0.0005448989774454366, -0.0007978694284287862,
    -0.002993376760347635, 0.02079506680331947, -0.06911863870695671, 0.16502036617018967, -0.31353315667128584,
    0.49530561596998063, -0.6653825028900568, 0.769193049750063,
)
# Wichura (1988), algorithm AS 241.
_CENTRE_ABOVE = (
    2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987, 13731.69376550946, 1971.5909503065513,
    133.14166789178438, 3.3871328727963665,
)
_CENTRE_BELOW = (
    5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597, 5394.196021424751,
    687.1870074920579, 42.31333070160091, 1.0,
)
_NEAR_ABOVE = (
    0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684, 3.6478483247632045,
    5.769497221460691, 4.630337846156546, 1.4234371107496835,
)
_NEAR_BELOW = (
    1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008, 0.6897673349851,
    1.6763848301838038, 2.053191626637759, 1.0,
)
_FAR_ABOVE = (
    2.0103343992922881e-07, 2.7115555687434876e-05, 0.0012426609473880784, 0.026532189526576124, 0.29656057182850487,
    1.7848265399172913, 5.463784911164114, 6.657904643501103,
)
_FAR_BELOW = (
    2.0442631033899397e-15, 1.421511758316446e-07, 1.8463183175100548e-05, 0.0007868691311456133,
    0.014875361290850615, 0.1369298809227358, 0.599832206555888, 1.0,
)
# fmt: on


@part
def scaled_tail(z: Lanes) -> Lanes:
    """e^(z^2 / 2) P(Z > z), for z from 0 on."""
    inverse = 1.0 / (z + 5.0)
    return polynomial(_TAIL, 1.0 - 10.0 * inverse) * inverse


@in_place_of(special.ndtr)
def ndtr(x: Lanes) -> Lanes:
    tail = exp(-0.5 * x * x) * scaled_tail(abs(x))
    return where(x < 0.0, tail, 1.0 - tail)


@in_place_of(special.log_ndtr)
def log_ndtr(x: Lanes) -> Lanes:
    exponent, scaled = -0.5 * x * x, scaled_tail(abs(x))
    tail = exp(exponent) * scaled
    rest = 1.0 - tail
    # As in `log1p`, what rounding took from the rest is given back.
    return log(where(x < 0.0, scaled, rest)) + where(x < 0.0, exponent, ((1.0 - rest) - tail) / rest)


@in_place_of(special.ndtri)
def ndtri(probability: Lanes) -> Lanes:
    """The quantile, strictly between 0 and 1."""
    offset = probability - 0.5
    central, inside = abs(offset) <= 0.425, 0.180625 - offset * offset
    depth = square_root(-log(at_most(probability, 1.0 - probability)))
    sign = where(offset < 0.0, -1.0, 1.0)
    above = where(central, offset * polynomial(_CENTRE_ABOVE, inside), sign * polynomial(_NEAR_ABOVE, depth - 1.6))
    below = where(central, polynomial(_CENTRE_BELOW, inside), polynomial(_NEAR_BELOW, depth - 1.6))
    if any_of(depth > 5.0):
        above = where(depth > 5.0, sign * polynomial(_FAR_ABOVE, depth - 5.0), above)
        below = where(depth > 5.0, polynomial(_FAR_BELOW, depth - 5.0), below)
    return above / below
