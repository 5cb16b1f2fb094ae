"""Running a query on a company's SQL database. No message or traceback shows the URL, or any part of it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import sqlalchemy

from data_contracts.errors import InputError
from data_contracts.sources.connections import connection_url

BATCH_ROWS = 50_000
_DRIVERS = {"postgres": "postgresql+psycopg", "postgresql": "postgresql+psycopg", "mssql": "mssql+pymssql"}
_READ_ONCE: dict[str, Any] = {"stream_results": True, "no_parameters": True, "postgresql_readonly": True}
_UNREACHED = "the server does not answer, or turns the connection down. Check the URL's host and port, and the network"
# A driver's own words would give away the host and the user.
_CONNECTION_FAULTS = {
    "password|login failed|authentication|role .* does not exist": "the login is refused. Check the URL's user and "
    "password",
    "database .* does not exist|open database": "the server has no such database. Check its name in the URL",
}


def query_batches(query: str, connection: str) -> Iterator[tuple[list[str], Sequence[Sequence[Any]]]]:
    """Yield the headings with each batch of rows. `connection` names the URL. Nothing is committed."""
    url = _parse_url(connection)
    is_connected = False
    try:
        with ExitStack() as opened:
            engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
            session = opened.enter_context(engine.connect())
            is_connected = True
            result = opened.enter_context(session.execution_options(**_READ_ONCE).exec_driver_sql(query))
            headings = list(result.keys())
            while rows := result.fetchmany(BATCH_ROWS):
                yield headings, rows
        return
    except (ImportError, sqlalchemy.exc.NoSuchModuleError):
        problem = (
            "its driver is not installed. For PostgreSQL and SQL Server, run `pip install -c constraints.txt '.[sql]'` "
            "in the checkout, and begin the URL with postgresql:// or mssql://"
        )
    except Exception as error:  # drivers raise all kinds, and any may quote the URL
        problem = _reading_fault(error, url) if is_connected else _connection_fault(error)
    # Raised out here, so that the driver's error is not attached to it.
    raise InputError(f"Cannot read from the database {connection}: {problem}. Nothing was loaded.")


def _parse_url(connection: str) -> sqlalchemy.URL:
    text = connection_url(connection)
    try:
        url = sqlalchemy.make_url(text)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        url = None
    if url is None or "@" in (url.host or ""):
        raise InputError(
            f"{connection} does not hold a URL of the form postgresql://USER:PASSWORD@HOST/DATABASE or "
            "mssql://USER:PASSWORD@HOST/DATABASE. In a password, write @ as %40 and / as %2F."
        )
    return url.set(drivername=_DRIVERS.get(url.drivername, url.drivername))


def _connection_fault(error: Exception) -> str:
    found = (fault for words, fault in _CONNECTION_FAULTS.items() if re.search(words, str(error), re.IGNORECASE))
    return next(found, _UNREACHED)


def _reading_fault(error: Exception, url: sqlalchemy.URL) -> str:
    if getattr(error, "connection_invalidated", False):
        return "the connection was lost before the last row. Run it again"
    words = str(getattr(error, "orig", None) or error).partition("\n")[0]
    options = [value for values in url.normalized_query.values() for value in values]
    for private in filter(None, (url.password, *options, url.host, url.username)):
        edge = "" if private == url.password else r"\b"
        words = re.sub(edge + re.escape(private) + edge, "***", words)
    return f"the query failed: {words.rstrip('.')}"
