"""`tailwatch annotate`"""

from tailwatch.cli.options import CONFIG, Config, Day, Portfolio
from tailwatch.cli.output import line
from tailwatch.config import load_settings
from tailwatch.config.versions import who
from tailwatch.storage import remarks
from tailwatch.storage.store import Store


def annotate(
    date: Day, note: str, *, portfolio: Portfolio = None, model: str | None = None, config: Config = CONFIG
) -> None:
    """Attach an explanation to an exception. Notes are only ever added.

    Parameters
    ----------
    date
        The day of the loss: the exception's target_date.
    note
        The explanation.
    model
        The model whose exception it is; by default the note covers every model's.
    """
    settings = load_settings(config)
    store = Store(settings.store, settings.lock_wait_minutes)
    commit = remarks.annotate(store, settings.chosen(portfolio), date, model, note, who())
    line(f"Noted, in commit {commit}.")
