"""Every analysis, by kind. It has a route and can be simulated, unless it is marked as only for one of the two."""

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.competing.cumulative_incidence import CumulativeIncidence
from riskset.engine.analyses.competing.fine_gray import FineGray
from riskset.engine.analyses.event_forecast.analysis import EventForecast
from riskset.engine.analyses.extrapolation.analysis import Extrapolation
from riskset.engine.analyses.kaplan_meier import KaplanMeier
from riskset.engine.analyses.means.hybrid_mean import HybridMean
from riskset.engine.analyses.means.quality_adjusted_mean import QualityAdjustedMean
from riskset.engine.analyses.nonparametric.logrank import Logrank
from riskset.engine.analyses.nonparametric.median_difference import MedianDifference
from riskset.engine.analyses.nonparametric.sequential_logrank import SequentialLogrank
from riskset.engine.analyses.nonparametric.turnbull import Turnbull
from riskset.engine.analyses.nonparametric.win_ratio import WinRatio
from riskset.engine.analyses.proportions.bernoulli_exponential import BernoulliExponential
from riskset.engine.analyses.proportions.proportions import Proportions
from riskset.engine.analyses.proportions.two_proportions import TwoProportions
from riskset.engine.analyses.regression.compare import Compare
from riskset.engine.analyses.regression.cox import Cox
from riskset.engine.analyses.regression.parametric import Parametric
from riskset.engine.analyses.regression.subgroups import Subgroups
from riskset.engine.analyses.trial.procedure import TrialProcedure

_ALL: tuple[type[Analysis], ...] = (
    Parametric,
    Compare,
    KaplanMeier,
    Turnbull,
    Logrank,
    Cox,
    Subgroups,
    CumulativeIncidence,
    FineGray,
    WinRatio,
    HybridMean,
    QualityAdjustedMean,
    MedianDifference,
    BernoulliExponential,
    Proportions,
    SequentialLogrank,
    TrialProcedure,
    TwoProportions,
    Extrapolation,
    EventForecast,
)
ANALYSES = {analysis.model_fields["kind"].default: analysis for analysis in _ALL}
SIMULATED = {kind: analysis for kind, analysis in ANALYSES.items() if not analysis.only_in_fits}
