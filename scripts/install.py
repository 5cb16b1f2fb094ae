"""Install this checkout into the environment that runs this script: with uv where it can be had, and else with pip.

python scripts/install.py [--lowest] [EXTRA ...]

--lowest takes the lowest version that pyproject.toml allows of each dependency, in place of the pinned one.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from itertools import chain
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
CONSTRAINTS = ["--constraint", "constraints.txt"]
# uv does not read pip's settings, and would otherwise go past a company's own index.
UV_VARIABLES = {"index-url": "UV_INDEX_URL", "cert": "SSL_CERT_FILE", "proxy": "HTTPS_PROXY"}


def succeeds(*command: str, variables: dict[str, str] | None = None) -> bool:
    return subprocess.run(command, cwd=ROOT, env=variables, check=False).returncode == 0


def pip_settings() -> dict[str, str]:
    listed = subprocess.run([*PIP, "config", "list"], capture_output=True, text=True, check=False).stdout
    pairs = [line.split("=", 1) for line in listed.splitlines() if "=" in line]
    return {
        name.partition(".")[2]: ast.literal_eval(value)
        for section in ("global", "install", ":env:")  # a later one beats an earlier one
        for name, value in pairs
        if name.startswith(f"{section}.")
    }


def find_uv() -> list[str] | None:
    if found := shutil.which("uv"):
        return [found]
    return [sys.executable, "-m", "uv"] if succeeds(*PIP, "install", "--quiet", *CONSTRAINTS, "uv") else None


def install_with_uv(wanted: list[str]) -> bool:
    settings = pip_settings()
    if "no-index" in settings or not (uv := find_uv()):
        return False
    variables = {name: settings[key] for key, name in UV_VARIABLES.items() if key in settings} | dict(os.environ)
    # Python compiles each module on its first import, unless it is told to keep no bytecode.
    compiling = ["--compile-bytecode"] if sys.dont_write_bytecode else []
    return succeeds(*uv, "pip", "install", "--python", sys.executable, *compiling, *wanted, variables=variables)


def lowest_versions() -> list[str]:
    """Give a constraint for each declared lower bound, in a file of the environment."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = chain(project["dependencies"], *project["optional-dependencies"].values())
    bounds = filter(None, (re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", each) for each in declared))
    (file := Path(sys.prefix, "lowest.txt")).write_text("".join(f"{b[1]}=={b[2]}\n" for b in bounds), encoding="utf-8")
    return ["--constraint", str(file)]


def main(arguments: list[str]) -> None:
    extras = [argument for argument in arguments if argument != "--lowest"]
    constraints = CONSTRAINTS if extras == arguments else lowest_versions()
    wanted = [*constraints, "--editable", f".[{','.join(extras)}]" if extras else "."]
    print("Installing the libraries, with uv if it can be had.", flush=True)
    if not install_with_uv(wanted):
        print("Installing with pip instead, which takes about three minutes.", flush=True)
        sys.exit(not succeeds(*PIP, "install", *wanted))


if __name__ == "__main__":
    main(sys.argv[1:])
