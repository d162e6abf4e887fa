"""Set up the Prefect blocks and automations for the alerts that no run can deliver.

A run sends its own alerts, through the same kinds of block, so that the store learns whether they arrived.
"""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from uuid import UUID

from prefect import get_client
from prefect.blocks.abstract import NotificationBlock
from prefect.events import AutomationCore, EventTrigger, SendNotification

from tailwatch.config import Settings
from tailwatch.config.notify import CHANNELS
from tailwatch.prices.sources.secrets import read_blocks_with
from tailwatch.tasks.announce.channels import block_for
from tailwatch.tasks.ingest.blocks import read_block

BODY = "{{ event.payload.message }}"
SLACK_BODY = (
    "{{ event.payload.message | replace('&', '&amp;') | replace('<', '&lt;') | replace('>', '&gt;') }}"
)


def set_up(settings: Settings, config: Path | None = None, labels: Mapping[str, str] | None = None) -> None:
    """Make the current Prefect server's automations for this store match `[notify]`. It is safe to repeat.

    They deliver `tailwatch.no-forecast` and, given the path of the settings, the `tailwatch.run-failed`
    of a run that could not read them. Where projects share a server, `labels` are those by which
    this one's `no-forecast` events are known. Raises `InputError` if an address is unusable.
    """
    read_blocks_with(read_block)
    prefix = f"tailwatch-{hashlib.sha256(str(settings.store).encode()).hexdigest()[:8]}"
    blocks = {channel: block_for(settings.notify, channel) for channel in settings.notify.channels}
    actions = [
        notification(block, f"{prefix}-{channel}", SLACK_BODY if channel == "slack" else BODY)
        for channel, block in blocks.items()
    ]
    missing = EventTrigger(expect={"tailwatch.no-forecast"}, match=dict(labels or {}))
    replace_automation(f"{prefix}-no-forecast", missing, actions)
    if config:
        unreadable = EventTrigger(
            expect={"tailwatch.run-failed"},
            match={"prefect.resource.id": f"tailwatch.settings.{config.resolve()}"},
        )
        replace_automation(f"{prefix}-bad-settings", unreadable, actions)
    _delete_blocks({f"{prefix}-{channel}" for channel in CHANNELS if channel not in blocks})


def notification(block: NotificationBlock, name: str, body: str = BODY) -> SendNotification:
    """Save a block under a name, and return the action that sends an event's message through it."""
    saved = block.save(name, overwrite=True)
    assert isinstance(saved, UUID)
    return SendNotification(block_document_id=saved, subject="{{ event.event }}", body=body)


def replace_automation(name: str, trigger: EventTrigger, actions: list[SendNotification]) -> None:
    """Leave exactly one automation of this name, or none if there are no actions."""
    with get_client(sync_client=True) as client:
        found = client.read_automations_by_name(name)
        if actions:
            wanted = AutomationCore(name=name, trigger=trigger, actions=list(actions))
            if found:
                # An update sends only the fields that were set, and the server needs them all.
                whole = AutomationCore(**wanted.model_dump(exclude={"owner_resource"}))
                client.update_automation(found.pop().id, whole)
            else:
                client.create_automation(wanted)
        for automation in found:
            client.delete_automation(automation.id)


def _delete_blocks(names: set[str]) -> None:
    with get_client(sync_client=True) as client:
        for document in client.read_block_documents(include_secrets=False):
            if document.name in names:
                client.delete_block_document(document.id)
