"""Who runs this process, for the record."""

import os
import sys


def os_user() -> str:
    """Ask the system itself. `getpass` would believe the variable USER, which anyone can set."""
    if sys.platform == "win32":
        return os.getlogin()
    import pwd

    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:  # as in a container that is started under a bare number
        return f"uid {os.geteuid()}"
