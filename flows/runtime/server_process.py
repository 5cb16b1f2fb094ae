"""A Prefect server on 127.0.0.1 that lives only as long as its standard input stays open.

The system closes that pipe however the parent ends, SIGKILL included. Run as a script, with the ports to try in
order; it prints the one it took before importing anything slow.
"""

import gc
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Sequence

HOST = "127.0.0.1"
# Time to finish migrating Prefect's own database, which a hard stop could leave unusable.
GRACE_SECONDS = 60


def _listen(ports: Sequence[int]) -> socket.socket:
    for port in ports:
        try:
            return socket.create_server((HOST, port))
        except OSError as error:
            problem = f"Port {port} of {HOST} is not available: {(error.strerror or '').partition(' (')[0]}."
    sys.exit(problem)


def _stop_with_parent(pipe: int, graceful_stops: list[Callable[[], None]]) -> None:
    while os.read(pipe, 1):
        pass
    for stop in graceful_stops:
        stop()
        time.sleep(GRACE_SECONDS)
    os._exit(0)


def main(ports: Sequence[int]) -> None:
    graceful_stops: list[Callable[[], None]] = []
    # On Windows, a wait on standard input itself holds up any library that the other thread loads.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_stop_with_parent, args=[pipe, graceful_stops], daemon=True).start()
    # Requests queue on the socket until the server is up, so no client has to poll.
    listener = _listen(ports)
    port = listener.getsockname()[1]
    print(port, flush=True)
    os.dup2(2, 1)
    os.environ.setdefault("PREFECT_UI_API_URL", f"http://{HOST}:{port}/api")

    gc.disable()  # start-up makes many objects and little garbage
    from prefect.settings import get_current_settings

    if get_current_settings().api.url:
        return  # a profile names a server, and the parent will use that one
    import uvicorn
    from prefect.server.api.server import create_app

    config = uvicorn.Config(create_app(final=True), log_level="error", lifespan="on", timeout_graceful_shutdown=2)
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(config)
    graceful_stops.append(lambda: setattr(server, "should_exit", True))
    server.run([listener])


if __name__ == "__main__":
    main([int(port) for port in sys.argv[1:]])
    os._exit(0)  # tearing the interpreter down would keep the parent waiting for a second
