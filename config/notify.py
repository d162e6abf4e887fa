"""Settings that say where alerts go. They are never stored, and no message quotes them."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tailwatch.config.addresses import PLACEHOLDER
from tailwatch.config.section import Section

CHANNELS = ("webhook", "slack", "email")


def _starting_with(*schemes: str) -> AfterValidator:
    def check(address: str) -> str:
        if not (PLACEHOLDER.match(address) or re.match(rf"({'|'.join(schemes)})://[^/]", address)):
            starts = " or ".join(f"{scheme}://" for scheme in schemes)
            raise ValueError(f"give an address that starts with {starts}, or a ${{VARIABLE}} that holds one")
        return address

    return AfterValidator(check)


def _mailbox(address: str) -> str:
    if not (PLACEHOLDER.fullmatch(address) or re.fullmatch(r"[^@\s,]+@[^@\s,]+", address)):
        raise ValueError('give an e-mail address, or a list of them such as ["risk@example.com"]')
    return address


def _one_or_more(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


Webhook = Annotated[str, _starting_with("https", "http")]
Mailbox = Annotated[str, AfterValidator(_mailbox)]


class Notify(Section):
    """The `[notify]` table."""

    webhook: Webhook | None = Field(None, repr=False)
    slack: Webhook | None = Field(None, repr=False)
    email: Annotated[tuple[Mailbox, ...], BeforeValidator(_one_or_more)] = Field((), repr=False)
    smtp: Annotated[str, _starting_with("smtp", "smtps")] | None = Field(None, repr=False)
    sender: Mailbox | None = Field(None, repr=False)

    @model_validator(mode="after")
    def _mail_has_a_server(self) -> Self:
        if bool(self.email) != bool(self.smtp):
            raise ValueError("email and smtp go together; give both")
        return self

    @property
    def channels(self) -> list[str]:
        return [channel for channel in CHANNELS if getattr(self, channel)]
