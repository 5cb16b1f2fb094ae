"""Files that really cannot be opened or replaced, and users who really are others, also where tests run as root."""

import ctypes
import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest

NOBODY = 65534


def obey_permissions():
    """Give up root's right to pass over a file's mode, in a process that has no other thread yet."""
    version_3, none = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    assert ctypes.CDLL(None).capset(version_3, none) == 0


def as_another_user():
    """A command through which to run another. It can read the installed packages, and not write to them."""
    read = "+dac_read_search"
    command = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
    command += [f"--inh-caps={read}", f"--ambient-caps={read}"]
    if os.geteuid() or not shutil.which("setpriv") or subprocess.run([*command, "true"], check=False).returncode:
        pytest.skip("needs root and setpriv")
    return command


@contextmanager
def held(path):
    """The system refuses to replace the file meanwhile, as Windows does one that Excel has open."""
    if not shutil.which("chattr") or subprocess.run(["chattr", "+i", path], check=False).returncode:
        pytest.skip("needs root and chattr")
    try:
        yield
    finally:
        subprocess.run(["chattr", "-i", path], check=True)
