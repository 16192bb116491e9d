"""The ``hawkes-sim`` command. Each subcommand imports what it needs, so that help is instant."""

import io
import sys
from typing import Annotated

import typer

from hawkes_sim._version import __version__
from hawkes_sim.cli.calibrate import calibrate
from hawkes_sim.cli.help import Commands
from hawkes_sim.cli.init import init
from hawkes_sim.cli.plan import plan, status
from hawkes_sim.cli.remake import remake
from hawkes_sim.cli.run import run
from hawkes_sim.cli.stop import stop
from hawkes_sim.pipeline.driver import plain_errors

app = typer.Typer(
    cls=Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(context_settings={"ignore_unknown_options": True})(run)
for command in (plan, status, stop, init, calibrate, remake):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hawkes-sim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Insurance risk with clustered claims: simulation, exact laws and limit theorems.

    Start with `hawkes-sim run`, which runs the default studies and writes results/report.html.
    """


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names, in an ASCII locale
    with plain_errors():
        app(prog_name="hawkes-sim")
