"""Telling the Apprise URLs in HEADRACE_NOTIFY of trouble.

The sending is a process of its own, which can be ended when a service hangs, and whose output is thrown away because
the URLs hold secrets.
"""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

VARIABLE = "HEADRACE_NOTIFY"
SECONDS_TO_SEND = 30.0
LONGEST_BODY = 1800
"""Chat services refuse long messages."""


def notify(workspace: Path, subject: str, lines: list[str]) -> None:
    """Send a message, if anyone is to hear. A failure is only a warning."""
    if not os.environ.get(VARIABLE, "").split():
        return
    body = "\n".join([f"{subject}, in {workspace}.", *lines])[:LONGEST_BODY]
    message = json.dumps({"title": f"Headrace, {workspace.name}: {subject}", "body": body})
    command = [sys.executable, "-P", "-m", __name__]
    try:
        done = subprocess.run(command, input=message, capture_output=True, text=True, timeout=SECONDS_TO_SEND)
        trouble = done.returncode and f"number {done.stdout.strip().rpartition(chr(10))[2] or '1'} failed"
    except subprocess.TimeoutExpired:
        trouble = f"one did not answer within {SECONDS_TO_SEND:g} seconds"
    except OSError as error:
        trouble = f"none could be called: {error.strerror}"
    if trouble:
        print(f"Warning: of the URLs in {VARIABLE}, {trouble}. Try it with `apprise -vv -b test URL`.", file=sys.stderr)


def _send_all(title: str, body: str) -> int:
    import apprise

    def send(url: str) -> bool:
        sender = apprise.Apprise()
        kind, form = apprise.NotifyType.FAILURE, apprise.NotifyFormat.TEXT
        return bool(sender.add(url) and sender.notify(body, title, notify_type=kind, body_format=form))

    urls = os.environ[VARIABLE].split()
    with ThreadPoolExecutor(len(urls)) as threads:
        failed = [str(number) for number, sent in enumerate(threads.map(send, urls), start=1) if not sent]
    print(", ".join(failed))
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(_send_all(**json.load(sys.stdin)))
