"""The note by which commands find the Prefect server of a workspace's `reserving serve`."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from uuid import UUID

from data_contracts.writing import replacing
from flows.runtime.server_process import HOST

_NOTE = ".serve.json"
_ANSWER_SECONDS = 20


@contextmanager
def noted_as_serving(folder: Path, port: int, deployment: UUID) -> Iterator[None]:
    with replacing(folder / _NOTE) as draft:
        draft.write_text(json.dumps({"port": port, "deployment": str(deployment)}), encoding="utf-8")
    try:
        yield
    finally:
        (folder / _NOTE).unlink(missing_ok=True)


def serving_port(folder: Path) -> int | None:
    """Find the port of the workspace's server. A note may outlive it, so the server must know the deployment."""
    try:
        note = json.loads((folder / _NOTE).read_bytes())
        with closing(HTTPConnection(HOST, port := int(note["port"]), timeout=_ANSWER_SECONDS)) as server:
            server.request("GET", f"/api/deployments/{UUID(note['deployment'])}")
            answer = server.getresponse()
            is_ours = answer.status == HTTPStatus.OK and json.load(answer)["parameters"]["workspace"] == str(folder)
    except (OSError, HTTPException, ValueError, LookupError, TypeError, AttributeError, OverflowError):
        return None
    return port if is_ours else None
