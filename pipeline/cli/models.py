"""The options of `dan-pipeline models`."""

from typing import Annotated

import typer
from typer import Argument, Option

from pipeline.cli.options import Json, group

app = typer.Typer(help="Query the registry, and move the champion.", no_args_is_help=True)

_NAME = Option(help="The registered model's name.")
_FILTERS = {
    "name": (str, _NAME),
    "recipe": (str, Option(help="Only versions from this recipe.")),
    "dataset": (str, Option(help="Only versions trained or scored on this set.")),
    "metric": (
        str,
        Option(help="Rank by validation accuracy, cer, wer or f1, or by test.SET.METRIC."),
    ),
}
_VERSION = "A number, an alias, NAME/3 or NAME@champion."


@app.command("list")
@group("query", _FILTERS)
def list_versions(*, query: dict[str, str], as_json: Json = False) -> None:
    """List the registered versions with their scores."""
    from pipeline.cli.commands import models

    models.list_versions(models.Filter(**query), as_json)


@app.command()
@group("query", _FILTERS)
def best(*, query: dict[str, str], as_json: Json = False) -> None:
    """Show the version with the best validation score."""
    from pipeline.cli.commands import models

    models.best(models.Filter(**query), as_json)


@app.command()
def show(
    version: Annotated[str, Argument(help=_VERSION)],
    as_json: Json = False,
    apply: Annotated[bool, Option("--apply", help="Write them into params.yaml.")] = False,
) -> None:
    """Print the params.yaml and the data hashes that made a version."""
    from pipeline.cli.commands import models

    models.show(version, as_json, apply)


@app.command()
def compare(
    first: Annotated[str, Argument(help=_VERSION)],
    second: Annotated[str, Argument(help="The version to set against it.")],
    as_json: Json = False,
) -> None:
    """Show how two versions' params differ, and whether their scores really do."""
    from pipeline.cli.commands import models

    models.compare(first, second, as_json)


@app.command()
def promote(
    version: Annotated[str | None, Argument(help=_VERSION)] = None,
    name: Annotated[str | None, _NAME] = None,
    force: Annotated[
        bool, Option("--force", help="Even if it is worse, or not comparable.")
    ] = False,
    undo: Annotated[bool, Option("--undo", help="Go back to the previous champion.")] = False,
    as_json: Json = False,
) -> None:
    """Make a version the champion, if it is no worse on the same validation data."""
    from pipeline.cli.commands import models

    models.promote(version, name, force, undo, as_json)
