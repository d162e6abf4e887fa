"""Create the Prefect automation that sends Tailwatch's alerts to a webhook.

Run it once, with PREFECT_API_URL set: python deployments/notify.py https://chat.example/hook
"""

import os
import sys

os.environ.setdefault("DO_NOT_TRACK", "1")

from prefect.automations import Automation, EventTrigger, SendNotification
from prefect.blocks.notifications import CustomWebhookNotificationBlock

NAME = "tailwatch-alerts"
EVENTS = {"tailwatch.exception", "tailwatch.zone-worsened", "tailwatch.stale-data", "tailwatch.degraded-fit"}


def main(url: str) -> None:
    # Any of Prefect's notification blocks serves here: Slack, Teams, email, PagerDuty.
    webhook = CustomWebhookNotificationBlock(name=NAME, url=url, json_data={"text": "{{subject}}: {{body}}"})
    notification = SendNotification(
        block_document_id=webhook.save(NAME, overwrite=True),
        subject="{{ event.event }}",
        body="{{ event.payload.message }}",
    )
    Automation(name=NAME, trigger=EventTrigger(expect=EVENTS), actions=[notification]).create()


if __name__ == "__main__":
    main(sys.argv[1])
