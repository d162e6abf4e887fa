"""The Prefect notification block for each channel in `[notify]`, and the messages sent through it."""

import html
import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from urllib.parse import quote, urlencode, urlsplit

import httpx
from prefect.blocks.abstract import NotificationBlock, NotificationError
from prefect.blocks.notifications import CustomWebhookNotificationBlock, SlackWebhook
from prefect.types import SecretDict
from pydantic import SecretStr

from tailwatch.config import InputError, TailwatchError
from tailwatch.config.notify import Notify
from tailwatch.prices.sources.secrets import Secrets, unlogged
from tailwatch.storage.queries.alerts import Alert

# With more alerts than this waiting, those of one kind share a message.
MOST_MESSAGES = 10
ALERTS_PER_MESSAGE = 20
SMTP_PORTS = {"smtp": 25, "smtps": 465}
SUBMISSION_PORT = 587


def block_for(notify: Notify, channel: str) -> NotificationBlock:
    """Raises `InputError`, without the address, if that is unusable."""
    if channel == "email":
        # Prefect has no block for SMTP. This one, which every server knows, takes any address of Apprise's.
        with _silenced("apprise"):
            return SlackWebhook(url=SecretStr(_mail_address(notify)))
    url = _filled(channel, getattr(notify, channel))
    if not re.match(r"https?://[^/]", url):
        raise InputError(
            f"notify.{channel}: its variable holds no address that starts with https:// or http://"
        )
    if channel == "slack":
        return webhook_block(url, {"text": "*{{subject}}*\n{{body}}"})
    return webhook_block(url, {"text": "{{subject}}: {{body}}", "subject": "{{subject}}", "body": "{{body}}"})


def webhook_block(url: str, json: dict[str, str]) -> NotificationBlock:
    """A block that posts `json`. As one of its secrets, the address is hidden by Prefect's UI and API."""
    secrets = SecretDict({"address": url})
    return CustomWebhookNotificationBlock(
        name="Tailwatch", url="{{address}}", json_data=json, secrets=secrets
    )


def send(notify: Notify, channel: str, alerts: Sequence[Alert]) -> Iterator[Alert]:
    """Yields each alert once it has been accepted. A refusal is a `TailwatchError` without the address."""
    block = block_for(notify, channel)
    for group in _messages(alerts):
        subject = group[0].event if len(group) == 1 else f"{group[0].event} ({len(group)} alerts)"
        body = "\n".join(alert.message for alert in group)
        # Slack would take a name in angle brackets for a link or a mention.
        if problem := _problem(
            block, subject, html.escape(body, quote=False) if channel == "slack" else body
        ):
            raise TailwatchError(f"{problem}; check [notify] in the settings")
        yield from group


def _messages(alerts: Sequence[Alert]) -> list[list[Alert]]:
    if len(alerts) <= MOST_MESSAGES:
        return [[alert] for alert in alerts]
    by_event = defaultdict(list)
    for alert in alerts:
        by_event[alert.event].append(alert)
    size = ALERTS_PER_MESSAGE
    return [own[start : start + size] for own in by_event.values() for start in range(0, len(own), size)]


def _problem(block: NotificationBlock, subject: str, body: str) -> str:
    """Send a message. The libraries' own errors and logs quote the address, so none is passed on."""
    try:
        with unlogged(), _silenced("apprise"), block.raise_on_failure():
            block.notify(body, subject)  # type: ignore[unused-coroutine]
    except httpx.HTTPStatusError as error:
        return f"the receiver answered HTTP {error.response.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        return f"the receiver could not be reached ({type(error).__name__})"
    except NotificationError:
        return "the mail server could not be reached, or refused the login or the message"
    return ""


@contextmanager
def _silenced(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


def _mail_address(notify: Notify) -> str:
    """The mail settings as Apprise takes them. A login is only ever sent encrypted."""
    recipients = [_filled("email", address) for address in notify.email]
    sender = _filled("sender", notify.sender) if notify.sender else recipients[0]
    address = _filled("smtp", notify.smtp or "")
    try:
        server = urlsplit(address)
        port = server.port or SMTP_PORTS[server.scheme]
    except (ValueError, KeyError):
        raise InputError("notify.smtp is not of the form smtp://USER:PASSWORD@HOST:PORT") from None
    encrypted = server.username or port == SUBMISSION_PORT
    mode = "ssl" if server.scheme == "smtps" else "starttls" if encrypted else "insecure"
    options = {
        "smtp": server.hostname or "",
        "mode": mode,
        "format": "text",
        "from": f"Tailwatch <{sender}>",
        "to": ",".join(recipients),
    }
    if server.username:
        # Apprise decodes a login twice, so it is left escaped here.
        options |= {"user": server.username, "pass": server.password or ""}
    scheme = "mailto" if mode == "insecure" else "mailtos"
    return f"{scheme}://{server.hostname}:{port}?{urlencode(options, quote_via=quote)}"


def _filled(key: str, address: str) -> str:
    return Secrets(address, origin=f"notify.{key}").fill_address(address)
