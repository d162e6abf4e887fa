"""Alerts on their way to receivers on 127.0.0.1."""

import logging

import pytest

from tailwatch.config import InputError, TailwatchError, load_settings
from tailwatch.config.errors import StoreError
from tailwatch.config.notify import Notify
from tailwatch.tasks.announce.channels import send
from tailwatch.tasks.announce.events import Event
from tailwatch.tasks.announce.outbox import alert_of
from tests.processes import free_port
from tests.receivers import mail_server, webhook

BOOK = {"models": ["historical"], "start": "2020-10-05", "limit": {"var": 1}}
RUN = ("run", "--as-of", "2020-10-06")


def alerts(*texts):
    return [alert_of(Event("exception", "R&D", text, [text])) for text in texts]


def test_a_users_text_stays_text():
    with webhook() as hook:
        for channel in ("slack", "webhook"):
            list(send(Notify(**{channel: hook.url}), channel, alerts('<!here> "{{address}}"')))
    assert hook.received[0] == {"text": '*tailwatch.exception*\nR&amp;D: &lt;!here&gt; "{{address}}"'}
    assert hook.received[1]["text"] == 'tailwatch.exception: R&D: <!here> "{{address}}"'


def test_a_flood_shares_messages():
    with webhook() as hook:
        sent = list(send(Notify(webhook=hook.url), "webhook", alerts(*map(str, range(25)))))
    assert len(sent) == 25
    assert [line for each in hook.received for line in each["body"].split("\n")] == [a.message for a in sent]
    assert [each["subject"] for each in hook.received] == [
        f"tailwatch.exception ({n} alerts)" for n in (20, 5)
    ]


def test_mail_reaches_each_recipient():
    to = ["risk+var@example.com", "desk@example.com"]
    with mail_server() as mailbox:
        notify = Notify(email=to, smtp=f"smtp://127.0.0.1:{mailbox.port}", sender="var@example.com")
        list(send(notify, "email", alerts("€1 < €2")))
    assert sorted(mailbox.recipients) == sorted(to)
    mail = mailbox.received[0]
    assert (mail["Subject"], mail["From"]) == ("tailwatch.exception", "Tailwatch <var@example.com>")
    assert mail.get_content().strip() == "R&D: €1 < €2"


def test_a_login_is_not_sent_to_a_mail_server_without_encryption(caplog):
    logins = []
    caplog.set_level(logging.DEBUG, "apprise")
    with mail_server(auth_require_tls=False, authenticator=lambda *given: logins.append(given)) as mailbox:
        notify = Notify(email="a@example.com", smtp=f"smtp://me:hunter2@127.0.0.1:{mailbox.port}")
        with pytest.raises(TailwatchError, match="the mail server"):
            list(send(notify, "email", alerts("x")))
    assert logins == mailbox.received == []
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"webhook": "chat.example/hunter2"}, "notify.webhook: give an address that starts with https://"),
        ({"slack": ["hunter2"]}, "notify.slack: input should be a valid string"),
        ({"email": "hunter2"}, "give an e-mail address"),
        ({"email": "hunter2@example.com"}, "email and smtp go together"),
    ],
)
def test_bad_settings_are_named_and_not_quoted(project, given, cause):
    project.configure(notify=given)
    with pytest.raises(InputError, match=cause) as raised:
        load_settings(project.folder / "tailwatch.toml")
    assert "hunter2" not in str(raised.value).replace(str(project.folder), "")


@pytest.mark.slow
def test_an_alert_waits_for_a_receiver_that_fails_and_its_address_shows_nowhere(project, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    with webhook() as hook, webhook() as slack:
        monkeypatch.setenv("HOOK", hook.url)
        project.configure(BOOK, notify={"webhook": "${HOOK}", "slack": slack.url})
        hook.status = 503
        result = project.tailwatch(*RUN, code=1)
        assert "not sent by webhook: the receiver answered HTTP 503" in result.err
        hook.status = 200
        for _ in range(2):
            project.tailwatch(*RUN)
    assert [each["subject"] for each in hook.received] == ["tailwatch.limit-breached", "tailwatch.run-failed"]
    assert len(slack.received) == 2
    kept = [project.query(f"FROM {view}_history").to_csv() for view in ("runs", "alerts", "deliveries")]
    assert "hunter2" not in "".join([*kept, result.out, result.err, caplog.text, str(project.events)])


def test_a_store_that_cannot_be_written_is_still_alerted_on(project, monkeypatch):
    def refuse(*_):
        raise StoreError("no space left")

    monkeypatch.setattr("tailwatch.storage.writer.Writer.commit", refuse)
    with webhook() as hook:
        project.configure(notify={"webhook": hook.url, "slack": f"http://127.0.0.1:{free_port()}/"})
        project.tailwatch("run", code=1)
    assert [each["body"] for each in hook.received] == ["book: 'tailwatch run' failed.\nno space left"]
