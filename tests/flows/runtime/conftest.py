import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest


@pytest.fixture
def alone(tmp_path_factory, prefect_server):
    """No server is configured. Prefect's database is a copy, which spares the seconds of making one."""
    home = tmp_path_factory.mktemp("home")
    with (
        closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"]) / "prefect.db")) as shared,
        closing(sqlite3.connect(home / "prefect.db")) as own,
    ):
        shared.backup(own)
    return {"PREFECT_API_URL": None, "PREFECT_HOME": home}
