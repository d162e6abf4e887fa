"""`tailwatch run`"""

from tailwatch.cli.launch import DaskAddress, RunnerOption, Verbose, launch
from tailwatch.cli.options import CONFIG, AsOf, Config, Format


def run(
    *,
    as_of: AsOf = None,
    runner: RunnerOption = "local",
    dask_address: DaskAddress = None,
    config: Config = CONFIG,
    format: Format = "table",
    verbose: Verbose = False,
) -> None:
    """Ingest prices, make every forecast that is missing, settle the ledger and test it."""
    launch("daily", config, format, verbose, as_of=as_of, runner=runner, dask_address=dask_address)
