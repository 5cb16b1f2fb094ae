"""The product as it is installed elsewhere, run from a folder that has a `tasks.py` and a `flows/` of its own."""

import os
import shutil
import site
import subprocess
import sys
import venv
import zipfile

import pytest

from tests.reference import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def run(*command, **named):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **named)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def wheels(tmp_path_factory):
    """One built from the working tree, and one from a git URL of the same files."""
    if not shutil.which("git") or not (ROOT / ".git").exists():
        pytest.skip("needs git and a git checkout")
    folder = tmp_path_factory.mktemp("wheels")
    repository = folder / "repository"
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).stdout.splitlines():
        if (ROOT / name).is_file():
            (repository / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, repository / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "copy"]):
        run("git", *step, cwd=repository)
    for name, source in (("tree", ROOT), ("git", f"git+{repository.as_uri()}")):
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder / name, source)
    return [next((folder / name).glob("*.whl")) for name in ("tree", "git")]


def test_a_git_url_installs_the_same_files_as_the_wheel(wheels):
    tree, git = ({entry.filename: entry.CRC for entry in zipfile.ZipFile(wheel).infolist()} for wheel in wheels)
    assert tree == git
    assert {"flows/demo_data/README.md", "warehouse/migrations/0001_loads.sql"} <= set(tree)


def test_the_installed_demo_runs_on_the_temporary_server_beside_the_users_modules(wheels, tmp_path):
    environment, home = tmp_path / "environment", tmp_path / "home"
    venv.create(environment)
    python = environment / "bin" / "python"
    run(*PIP, "--python", python, "install", *OFFLINE, wheels[1])
    # The libraries are borrowed, without the .pth file that points to the checkout.
    (next(environment.glob("lib/*/site-packages")) / "libraries.pth").write_text("\n".join(site.getsitepackages()))
    (home / "flows").mkdir(parents=True)
    for name in ("tasks.py", "flows/__init__.py", "uvicorn.py"):
        (home / name).write_text("raise SystemExit('a module of the user was imported')")
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT", "PYTHON"))}

    done = run(
        environment / "bin" / "reserving", "demo", cwd=home, env=variables | {"PREFECT_HOME": str(tmp_path / "prefect")}
    )
    assert "Selected reserve at 2007-12-31" in done.stdout and "Needs attention" in done.stdout
    assert [line[:1] for line in done.stderr.splitlines() if line.startswith("[")] == ["["] * 11
    assert len(done.stderr.splitlines()) <= 15, done.stderr
    assert (home / "reserving-demo" / "reports" / "close-2007-12-31.html").exists()
    assert str(environment) in run(python, "-c", "import flows; print(flows.__file__)", cwd=environment).stdout
