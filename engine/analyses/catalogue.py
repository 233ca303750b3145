"""Every analysis, by kind. One listed here has a route, and can be simulated."""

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
from riskset.engine.analyses.turnbull import Turnbull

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
)
ANALYSES = {analysis.model_fields["kind"].default: analysis for analysis in _ALL}
