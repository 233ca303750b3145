"""`riskset validate`: the evidence that this installation computes what papers and peers do."""

import json
from typing import Annotated, Any

import typer


def validate(
    only: Annotated[str, typer.Option(help="Run the cases whose name or source holds this text.")] = "",
    coverage: Annotated[
        bool, typer.Option("--coverage", help="Instead, simulate each interval's coverage and each test's level.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object for each figure.")] = False,
) -> None:
    """Rerun the published and peer cases of every method. The exit status is 1 if any figure is missed."""
    from riskset.engine import ENGINE_VERSION
    from riskset.engine.runtime import prepare_process
    from riskset.validation.checks import stored_cases
    from riskset.validation.coverage import coverage_cases

    prepare_process()
    known: list[Any] = [*(coverage_cases() if coverage else stored_cases())]
    cases = [case for case in known if only.lower() in f"{case.name} {case.source}".lower()]
    if not cases:
        raise typer.BadParameter("No case has that text in its name or source.", param_hint="--only")
    figures = missed = 0
    for case in cases:
        if not as_json:
            typer.echo(f"\n{case.name}\n  source: {case.source}")
        for check in case.run():
            figures, missed = figures + 1, missed + (not check.holds)
            if as_json:
                origin = {"engine_version": ENGINE_VERSION, "case": case.name, "source": case.source}
                typer.echo(json.dumps({**origin, **vars(check), "holds": check.holds}))
            else:
                typer.echo(
                    f"  {'ok  ' if check.holds else 'MISS'} {check.figure}: expected {_shown(check.expected)}, "
                    f"found {_shown(check.found)}, tolerance {check.tolerance:.2g}"
                )
    counted = "1 case" if len(cases) == 1 else f"{len(cases)} cases"
    summary = f"Engine {ENGINE_VERSION}: {figures - missed:,} of {figures:,} figures hold, in {counted}."
    typer.echo(f"\n{summary}", err=as_json)
    raise typer.Exit(1 if missed else 0)


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value)
