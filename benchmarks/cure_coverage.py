"""What Wald's and the profile's intervals for a cure fraction cover: `python -m benchmarks.cure_coverage`."""

from riskset.engine.in_process import answer
from riskset.engine.runtime import prepare_process

WEIBULL = {"family": "weibull", "parameters": {"shape": 1.5, "scale": 2}}
SETTINGS = ((0.3, 8), (0.02, 4), (0.3, 2))  # the cure fraction, and the end of follow-up


def main() -> None:
    prepare_process()
    fit = {"kind": "parametric", "family": "weibull", "cure": {}, "tests": []}
    analyses = [fit | {"name": "Wald"}, fit | {"name": "profile", "interval": "profile"}]
    for fraction, end in SETTINGS:
        model = WEIBULL | {"cure": {"fraction": fraction}}
        scenario = {"n": 100, "model": model, "censoring": {"kind": "fixed-time", "time": end}}
        results = answer("simulations", {"scenario": scenario, "analyses": analyses, "replicates": 1000, "seed": 1})
        for row in results["estimates"]:
            if row["term"] == "cure_fraction":
                print(
                    f"{fraction} cured, to {end}: {row['analysis']} {row['coverage']:.3f}, {row['failed']} failed",
                    flush=True,
                )


if __name__ == "__main__":
    main()
