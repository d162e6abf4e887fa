"""The entry point. Each command's module is imported only when it is called."""

import gc
import io
import os
import signal
import sys
import threading
from importlib import import_module
from importlib.metadata import version

from cyclopts import App, CycloptsError, Group, Parameter

from tailwatch.cli.output import remark
from tailwatch.config.errors import TailwatchError

COMMANDS = {
    "Set up": ("demo", "init", "inspect", "models"),
    "Produce": ("run", "backfill", "serve", "accept"),
    "Read": ("status", "report", "query"),
    "Analyse": ("compare", "diagnose", "stress", "optimize", "aggregate"),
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


def invoke(arguments: list[str]) -> int:
    """Run a command line and return its exit code: 0 done, 1 a run or check failed, 2 bad input."""
    try:
        build_app(next(iter(arguments), None))(arguments, exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        remark(f"error: {error}")
        return 2
    except TailwatchError as error:
        remark(f"error: {error}")
        return error.exit_code
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        remark(f"error: {error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
        return 1
    except (KeyboardInterrupt, Exception) as error:
        if not _interrupted(error):
            raise
        remark("Interrupted. What was committed is kept; run the command again to go on.")
        return 128 + signal.SIGINT
    return 0


def _interrupted(error: BaseException | None) -> bool:
    """Whether it began with Ctrl-C, which Prefect can trip over as it cleans up."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _interrupted(error.__context__))


def _keep_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finaliser or a C library's callback, so send it again."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
    else:
        sys.__unraisablehook__(unraisable)


def main() -> None:
    sys.unraisablehook = _keep_interrupt
    # The matrices are small, so more threads only cost time to start. Blocks use the cores instead.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # The libraries make millions of objects that live to the end. Searching them for cycles, as they
    # load and again at exit, would take a tenth of a short run.
    gc.set_threshold(100_000)
    # Results hold the user's names, which the locale's own encoding may not cover.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    code = invoke(sys.argv[1:])
    gc.freeze()
    sys.exit(code)
