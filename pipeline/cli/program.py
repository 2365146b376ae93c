"""The `dan-pipeline` command. Each command imports its work late, so that `--help` is instant."""

import atexit
import errno
import gc
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from dan_core.errors import UserError
from pipeline.cli import models
from pipeline.cli.options import Data, Detector, Json, Model, decodes, reads_data

if TYPE_CHECKING:
    from dan_core.datasets.options import ReadOptions

app = typer.Typer(
    help="Train a text recogniser on your own images. Start with `init`, then run `dvc repro`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(models.app, name="models")


@app.command()
@reads_data
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to make the workspace.")],
    recipe: Annotated[
        str | None, Option(help="Default: words or lines to suit --train, or else quickstart.")
    ] = None,
    train: Annotated[list[Path] | None, Option(help="Training data. May be repeated.")] = None,
    val: Annotated[Path | None, Option(help="Validation data. Default: held out.")] = None,
    test: Annotated[
        list[str] | None, Option(metavar="[NAME=]PATH", help="Test data. May be repeated.")
    ] = None,
    base: Annotated[
        str | None,
        Option(
            "--from",
            metavar="MODEL",
            help="A model to fine-tune: `ppocr`, `starter`, or any that `read --model` takes. "
            "`scratch` is none. Default with --train: `starter`, where it suits the labels.",
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A key of params.yaml.")
    ] = None,
    unlabelled: Annotated[
        list[Path] | None,
        Option(help="A folder or archive of images for --teacher to label. May be repeated."),
    ] = None,
    teacher: Annotated[
        str | None,
        Option(
            metavar="MODEL",
            help="Any that `read --model` takes, an image-to-text model, or `self` for the model "
            "that is being trained. Default: ppocr, which first learns your labels.",
        ),
    ] = None,
    find: Annotated[
        bool, Option("--find", help="The unlabelled images are whole photographs, scans or PDFs.")
    ] = False,
    detector: Detector = None,
    fields: Annotated[
        list[str] | None,
        Option(
            "--field",
            metavar="NAME",
            help="The images are whole, and this column or class holds what is to be read from "
            "them. May be repeated.",
        ),
    ] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Make a workspace that is ready for `dvc repro`."""
    from pipeline.cli.commands import init

    if not unlabelled and (teacher or find or (detector and not fields)):
        raise UserError("--teacher, --find and --detector need images. Add --unlabelled.")
    images = whole = None
    if fields:
        from pipeline.init.whole_images import WholeImages

        if not (train or unlabelled):
            raise UserError(
                "--field needs images. Add --train with their answers, or --unlabelled."
            )
        whole = WholeImages(fields, detector, unlabelled or [], teacher)
    elif unlabelled:
        from pipeline.init.unlabelled import profile_unlabelled

        find = find or bool(detector)
        images = profile_unlabelled(unlabelled, teacher or "ppocr", find, detector)
    given = folder, recipe, train or [], val, test or [], base, assignments or []
    init.run(*given, options, images, whole)


@app.command()
def review(
    port: Annotated[
        int, Option(min=0, max=65535, help="Default: any free one.", show_default=False)
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    manual: Annotated[
        bool, Option("--manual", help="Train only when the page's button is pressed.")
    ] = False,
) -> None:
    """Label and correct this workspace's images in a browser, while the model learns from them."""
    from pipeline.review import server

    server.run(port, not no_browser, not manual)


@app.command()
@reads_data
def inspect(
    path: Data,
    rows: Annotated[bool, Option("--rows", help="Print each accepted sample as JSON.")] = False,
    sheet: Annotated[Path | None, Option(help="Write a contact sheet to this PNG.")] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Show what a dataset holds, and what in it cannot be used."""
    from pipeline.cli.commands import inspect

    inspect.run(path, options, rows, sheet)


@app.command()
@decodes
def read(
    paths: Annotated[list[Path], Argument(help="Images, folders, ALTO or PAGE files, or PDFs.")],
    model: Model = None,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        Option(
            help="A folder for pages, or one .csv or .pdf file for them all. Default for filled-in "
            "pages: NAME.read.xml beside each. With fields: a file for the answers."
        ),
    ] = None,
    attention: Annotated[
        Path | None, Option(help="Draw one image's attention in this PNG.")
    ] = None,
    int8: Annotated[
        bool, Option("--int8", help="Faster on a CPU, with slightly different readings.")
    ] = False,
    find: Annotated[
        bool, Option("--find", help="Find the lines in whole photographs, scans and PDFs.")
    ] = False,
    detector: Detector = None,
    format_: Annotated[
        str | None,
        Option(
            "--format",
            help="With --find: text, jsonl (as --json), json, csv, alto (as --output) or pdf. "
            "With fields: text, jsonl or csv. For corrected ALTO and PAGE files: text or pdf.",
        ),
    ] = None,
    draw: Annotated[
        Path | None, Option(metavar="FOLDER", help="With --find or fields: draw what was found.")
    ] = None,
    *,
    overrides: dict[str, Any],
) -> None:
    """Read crops, the marked lines of pages, a model's fields, or with --find whole pages."""
    from dan_core.models import model_folder
    from pipeline.cli.commands import read
    from pipeline.cli.pages.outputs import Outputs

    if (format_ or (output and output.suffix.lower() == ".pdf")) and not (find or detector):
        from pipeline.cli.commands import corrected

        if pages := corrected.pages_in(paths):
            return corrected.run(pages, Outputs.of(format_, output))
    with read.locate(model) as folder:
        has_fields = model_folder.has_fields(folder)
        if attention and (find or detector or has_fields):
            raise UserError("--attention draws one crop. With --find or with fields, use --draw.")
        if find or detector:
            from pipeline.cli.commands import find as command

            outputs = Outputs.of(format_, output, as_json)
            command.run(paths, folder, detector, outputs, draw, overrides, int8)
        elif has_fields:
            from pipeline.cli.commands import answer

            is_csv = output and output.suffix.lower() == ".csv"
            default = "jsonl" if as_json else "csv" if is_csv else "text"
            answer.run(paths, folder, format_ or default, output, draw, overrides, int8)
        elif format_ or draw:
            raise UserError("--format and --draw are for whole pages. Add --find.")
        else:
            read.run(paths, folder, as_json, output, overrides, attention, int8)


@app.command()
@reads_data
@decodes
def evaluate(
    path: Data,
    model: Model = None,
    protocol: Annotated[str | None, Option(help="Default: the model's own, usually exact.")] = None,
    as_json: Json = False,
    output: Annotated[Path | None, Option(help="A folder for per-sample predictions.")] = None,
    against: Annotated[str | None, Option(metavar="MODEL", help="Compare with this model.")] = None,
    *,
    overrides: dict[str, Any],
    options: "ReadOptions",
) -> None:
    """Score a model on labelled data, or on its test part if it has one."""
    from pipeline.cli.commands import evaluate

    overrides |= {} if protocol is None else {"protocol": protocol}
    evaluate.run(path, model, against, overrides, options, as_json, output)


@app.command()
def export(
    file: Annotated[Path, Argument(metavar="FILE.onnx", help="Where to write it.")],
    model: Model = None,
    val: Annotated[
        Path | None,
        Option(help="Labelled crops to check it on. Default: the workspace's validation data."),
    ] = None,
) -> None:
    """Write one ONNX file that takes a crop's pixels, and gives its text and confidence."""
    from pipeline.cli.commands import export

    export.run(file, model, val)


@app.command()
def sweep(
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=A,B", help="Values to try, or a range: loguniform(1e-3,1e-2)."
        ),
    ] = None,
    study: Annotated[str | None, Option(help="A paper's ablation, such as gate-forms.")] = None,
    name: Annotated[
        str | None, Option(help="The folder in out/sweeps. Default: from the keys.")
    ] = None,
    trials: Annotated[
        int | None, Option(help="The most trials; they are picked at random.")
    ] = None,
    early_stop: Annotated[
        bool, Option("--early-stop", help="End trials that fall behind.")
    ] = False,
    apply: Annotated[bool, Option("--apply", help="Write the winner into params.yaml.")] = False,
    test: Annotated[
        bool, Option("--test", help="Also score each trial on the test sets. They choose nothing.")
    ] = False,
) -> None:
    """Try several settings on this workspace's data, and rank them by validation."""
    from pipeline.cli.commands import sweep

    sweep.run(assignments or [], study, name, trials, early_stop, apply, test)


@app.command()
def checkup(
    seconds: Annotated[float, Option(min=1, help="How long each number of GPUs is timed.")] = 15,
) -> None:
    """Train this workspace's model briefly on each number of GPUs, and show how it scales."""
    from pipeline.cli.commands import checkup

    checkup.run(seconds)


@app.command()
def stage(
    name: Annotated[str, Argument(help="plan, fetch, convert, synth, priors, train, ...")],
    set_name: Annotated[str | None, Argument(metavar="[SET]", help="Default: DVC's.")] = None,
) -> None:
    """Run one stage. This is what dvc.yaml calls."""
    from pipeline.workspace import links, plan

    set_name = set_name or os.environ.get("DVC_STAGE", "").partition("@")[2]
    try:
        if name == "link":
            links.link_code()
        elif name == "plan":
            plan.run()
        else:
            plan.run_stage(f"{name}@{set_name}" if set_name else name)
    except KeyboardInterrupt:
        print("\nInterrupted. `dvc repro` goes on from the work that was saved.", file=sys.stderr)
        raise


def _leave_ascii_locale() -> None:
    """Restart in UTF-8 mode: in an ASCII locale, Python cannot open files with other names."""
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def main() -> None:
    _leave_ascii_locale()
    # Garbage collection while the large libraries load, and at exit, takes seconds.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    # Results are UTF-8 in any locale, and a file's name need not be valid Unicode.
    sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app()
    except UserError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = "Free some space and try again" if full else "Check the path and its permissions"
        sys.exit(f"error: {error}. {remedy}; finished work is kept.")
