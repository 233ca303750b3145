"""The commands that manage API keys."""

from typing import Annotated

import typer

from riskset.cli.deployment import deployment, fail

app = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@app.command()
def create(name: Annotated[str, typer.Argument(help="The owner. Keys of one name see the same work.")]) -> None:
    """Print a new key, which is shown this once. From then on the service needs keys."""
    from riskset.store.keys import create_key

    if not name.strip() or not name.isprintable() or len(name) > 100:
        fail("A key's name must have 1 to 100 printable characters.")
    with deployment() as (_, database):
        typer.echo(create_key(database, name.strip()))


@app.command("list")
def show() -> None:
    """List each key's id, date, state and name."""
    from riskset.store.keys import list_keys

    with deployment() as (_, database):
        for key in list_keys(database):
            state = "revoked" if key.revoked_at else "active"
            typer.echo(f"{key.id}  {key.created_at:%Y-%m-%d}  {state:7}  {key.owner}")


@app.command()
def revoke(key: Annotated[str, typer.Argument(help="A key's id, or a name to revoke all its keys.")]) -> None:
    """Revoke keys at once. The owner's work stays, and a new key of the same name reaches it."""
    from riskset.store.keys import revoke_keys

    with deployment() as (_, database):
        if not (revoked := revoke_keys(database, key)):
            fail("No active key has that id or name. See `riskset keys list`.")
        typer.echo(f"Keys revoked: {revoked}", err=True)
