"""Finding a database's URL by the name that the user gave. The URL itself is never stored or shown."""

import os
import re
from typing import Any

from data_contracts.errors import InputError

_SECRET = "prefect:"


def checked_connection_name(name: str) -> str:
    """Raise ValueError for anything but a name, without repeating it: it may be a URL with its password."""
    if not re.fullmatch(rf"[A-Za-z_]\w*|{_SECRET}[a-z0-9-]+", name, re.ASCII):
        raise ValueError(
            "give the name of the environment variable that holds the URL, such as CLAIMS_URL, without a $; or "
            "prefect:NAME for a Prefect secret. The URL itself does not belong here"
        )
    return name


def connection_url(name: str) -> str:
    if name.startswith(_SECRET):
        return _prefect_secret(name.removeprefix(_SECRET))
    if not (url := os.environ.get(name, "").strip()):
        raise InputError(
            f"The environment variable {name} is not set. Set it to the database's URL, where the command or the "
            "scheduled run starts."
        )
    return url


def _prefect_secret(name: str) -> str:
    import httpx
    from prefect.blocks.system import Secret

    try:
        secret: Any = Secret.load(name)  # typed as perhaps a coroutine, which it is only in async code
        return str(secret.get()).strip()
    except (ValueError, RuntimeError, httpx.HTTPError):
        raise InputError(
            f"The Prefect secret {name} cannot be read. Check that PREFECT_API_URL names the server that holds it, "
            f'or create it there with Secret(value=URL).save("{name}").'
        ) from None
