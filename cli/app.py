"""The commands, and how their errors become exit codes. A command's module is imported when it is called."""

import os
import sys
from importlib import import_module
from importlib.metadata import version

from cyclopts import App, CycloptsError, Group, Parameter

from tailwatch.cli.output import remark
from tailwatch.config.errors import TailwatchError
from tailwatch.config.interrupts import is_interrupt

COMMANDS = {
    "Set up": ("demo", "init", "inspect", "models"),
    "Produce": ("run", "backfill", "serve", "findings", "accept"),
    "Read": ("status", "report", "query"),
    "Analyse": ("compare", "backtest", "diagnose", "stress", "optimize", "aggregate"),
    "Audit": ("explain", "replay", "verify", "annotate"),
}


def build_app(called: str | None = None) -> App:
    """The command line, with only the `called` command if that is one."""
    app = App(
        name="tailwatch",
        help="Daily Value-at-Risk from GARCH margins and copulas, with a backtest ledger to audit.",
        version=lambda: version("tailwatch"),
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    known = any(called in names for names in COMMANDS.values())
    for title, names in COMMANDS.items():
        group = Group.create_ordered(title)
        for position, name in enumerate(names):
            if name == called or not known:
                command = getattr(import_module(f"tailwatch.cli.{name}"), name)
                app.command(command, group=group, sort_key=position)
    return app


def run_command(arguments: list[str]) -> int:
    """Run a command line and return its exit code. Ctrl-C, however disguised, is a `KeyboardInterrupt`."""
    try:
        build_app(next(iter(arguments), None))(arguments, exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except Exception as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        return _explained(error)
    return 0


def _explained(error: Exception) -> int:
    """Say what went wrong, and return the exit code. An error that nobody foresaw keeps its traceback."""
    match error:
        case CycloptsError():
            remark(f"error: {error}")
            return 2
        case TailwatchError():
            remark(f"error: {error}")
            return error.exit_code
        case BrokenPipeError():
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        case OSError():
            remark(f"error: {error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
            return 1
    raise error
