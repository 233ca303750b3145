"""The `riskset` command. Each command imports what it needs when it runs, so that the others start quickly."""

import typer

from riskset.cli import analyse, history, keys, service, validate

app = typer.Typer(
    help="Fit censored data, design a trial and simulate that design.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(analyse.fit)
app.command()(analyse.design)
app.command()(analyse.simulate)
app.command()(validate.validate)
app.command()(service.serve)
app.command()(service.worker)
app.command()(service.migrate)
app.command()(service.prune)
app.add_typer(history.app, name="results")
app.add_typer(keys.app, name="keys")
