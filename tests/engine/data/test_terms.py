import numpy as np

from riskset.engine.analyses.regression.covariates import at_profile
from riskset.engine.data.batch import Batch
from riskset.engine.data.terms import Part, Term, factor_spans

AGE = Term((Part("age", np.array([[40.0, 50, 60]])),))
B, C = (
    Term((Part("arm", np.array([values], float), level, "A", ("A", "B", "C")),))
    for level, values in (("B", [0, 1, 0]), ("C", [0, 0, 1]))
)


def test_an_interaction_is_the_product_of_its_parts():
    term = B.times(AGE)
    assert (term.name, term.columns, term.values.tolist()) == ("arm[B]:age", ("arm", "age"), [[0, 50, 0]])
    batch = Batch(np.ones((1, 3)), np.ones((1, 3), bool))
    profiles = {"arm": "B", "age": 70}, {"arm": "B"}, {"arm": "C", "age": 70}
    assert [np.ravel(at_profile([term], profile, batch, "")).tolist() for profile in profiles] == [[70], [50], [0]]


def test_a_coefficient_on_another_parameter_keeps_its_key_in_the_model():
    assert (B.on("shape").name, B.on("shape").in_model) == ("shape:arm[B]", "arm[B]")


def test_the_levels_of_a_factor_are_tested_together_in_each_of_its_roles():
    terms = [B, C, AGE, B.times(AGE), C.times(AGE), B.on("cure"), C.on("cure")]
    assert factor_spans(terms) == {"arm": [0, 1], "arm:age": [3, 4], "cure:arm": [5, 6]}
