"""Create the Prefect automation that sends all of Tailwatch's events to a webhook, or change its address.

Run it with PREFECT_API_URL set: python deployments/notify.py https://chat.example/hook
Use either this or [notify] in the settings. With both, each alert is sent by both.
"""

import os
import sys

os.environ.setdefault("DO_NOT_TRACK", "1")

from prefect.automations import EventTrigger

from tailwatch.flows.notifications import notification, replace_automation
from tailwatch.tasks.announce.channels import webhook_block

NAME = "tailwatch-alerts"
EVENTS = {"tailwatch.*"}


def main(url: str) -> None:
    # Any of Prefect's notification blocks serves here: Slack, Teams, email, PagerDuty.
    webhook = webhook_block(url, {"text": "{{subject}}: {{body}}"})
    replace_automation(NAME, EventTrigger(expect=EVENTS), [notification(webhook, NAME)])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
