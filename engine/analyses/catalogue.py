"""Every analysis, by kind. One listed here can be simulated, and has a route unless it is `only_in_simulations`."""

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.bernoulli_exponential import BernoulliExponential
from riskset.engine.analyses.compare import Compare
from riskset.engine.analyses.cox import Cox
from riskset.engine.analyses.hybrid_mean import HybridMean
from riskset.engine.analyses.kaplan_meier import KaplanMeier
from riskset.engine.analyses.logrank import Logrank
from riskset.engine.analyses.median_difference import MedianDifference
from riskset.engine.analyses.parametric import Parametric
from riskset.engine.analyses.proportions import Proportions
from riskset.engine.analyses.quality_adjusted_mean import QualityAdjustedMean
from riskset.engine.analyses.sequential_logrank import SequentialLogrank
from riskset.engine.analyses.turnbull import Turnbull
from riskset.engine.analyses.two_proportions import TwoProportions

_ALL: tuple[type[Analysis], ...] = (
    Parametric,
    Compare,
    KaplanMeier,
    Turnbull,
    Logrank,
    Cox,
    HybridMean,
    QualityAdjustedMean,
    MedianDifference,
    BernoulliExponential,
    Proportions,
    SequentialLogrank,
    TwoProportions,
)
ANALYSES = {analysis.model_fields["kind"].default: analysis for analysis in _ALL}
