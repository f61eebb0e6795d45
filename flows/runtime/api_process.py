"""A Prefect server on loopback, as a child process: `python -m headrace.flows.runtime.api_process PORT`.

It prints its address once it answers, and stops when its standard input gets a byte or closes, so it cannot outlive its
parent. Where the user's Prefect settings name a server, it prints that address and ends: reading those settings takes
a second, which the parent spends on the first stages.
"""

import gc
import os
import socket
import sys
import threading
import time
from typing import TextIO

from headrace.flows.runtime.internals import server_app

HOST = "127.0.0.1"
SECONDS_TO_STOP = 10


def main(port: int) -> None:
    announcement, sys.stdout = sys.stdout, sys.stderr
    # Starting makes millions of lasting objects, and searching them for garbage only costs time.
    gc.disable()
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    if given := get_current_settings().api.url:
        print(given, file=announcement, flush=True)
        return
    listener = socket.create_server((HOST, port))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    url = f"http://{HOST}:{port}/api"
    with temporary_settings({PREFECT_API_URL: url}):
        _serve(listener, url, announcement)


def _serve(listener: socket.socket, url: str, announcement: TextIO) -> None:
    import uvicorn
    from filelock import FileLock
    from prefect.settings import get_current_settings

    server = uvicorn.Server(uvicorn.Config(server_app(), log_level="error", timeout_graceful_shutdown=2))
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    # Two servers that migrate one database at once leave it broken.
    migrating = FileLock(home / "headrace-start.lock", thread_local=False)
    migrating.acquire()

    def attend() -> None:
        while not server.started:
            time.sleep(0.02)
        migrating.release()
        gc.freeze()
        gc.enable()
        try:
            print(url, file=announcement, flush=True)
            os.read(sys.stdin.fileno(), 1)
        finally:
            server.should_exit = True
            time.sleep(SECONDS_TO_STOP)
            os._exit(1)

    threading.Thread(target=attend, daemon=True).start()
    server.run([listener])
    os._exit(0 if server.started else 1)


if __name__ == "__main__":
    main(int(sys.argv[1]))
