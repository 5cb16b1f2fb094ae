"""The suites of a workspace, as the JSON files of a Great Expectations project in its folder `gx`."""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

from data_contracts.checks import CHECKS, Severity
from data_contracts.errors import InputError
from data_contracts.settings.text import read_text
from data_contracts.writing import replacing

CELLS, CLAIMS, LOSS_RUNS = SUBJECTS = ("cells", "claims", "loss_runs")
_FOLDER = Path("gx", "expectations")
_NOTES = {
    CELLS: "Your expectations on the cells of each close's triangles.",
    CLAIMS: "Your expectations on the claim transactions up to each close's date.",
    LOSS_RUNS: "Your expectations on the rows of the loss runs up to each close's date.",
}
_SEVERITIES: dict[str, Severity] = {"critical": "blocks", "warning": "warns", "info": "warns"}
_KEYS = ("type", "kwargs", "severity", "description", "notes", "meta")
_PROJECT = """config_version: 4
stores:
  expectations_store:
    class_name: ExpectationsStore
    store_backend: {class_name: TupleFilesystemStoreBackend, base_directory: expectations/}
  validation_results_store:
    class_name: ValidationResultsStore
    store_backend: {class_name: TupleFilesystemStoreBackend, base_directory: uncommitted/validations/}
  checkpoint_store:
    class_name: CheckpointStore
    store_backend: {class_name: TupleFilesystemStoreBackend, base_directory: checkpoints/}
expectations_store_name: expectations_store
validation_results_store_name: validation_results_store
checkpoint_store_name: checkpoint_store
analytics_enabled: false
"""


@dataclass(frozen=True)
class Suite:
    """Each of the `expectations` is a configuration as Great Expectations writes it, less its id."""

    name: str
    expectations: Sequence[dict[str, Any]]
    parameters: dict[str, Any] = field(default_factory=dict)

    @property
    def subject(self) -> str | None:
        """What it looks at, by the start of its name: `claims`, and `claims_motor` too."""
        return next((subject for subject in SUBJECTS if re.match(rf"{subject}($|[\W_])", self.name)), None)

    @property
    def file(self) -> str:
        return _path(Path(), self.name).as_posix()

    def may_read(self, column: str) -> bool:
        """Tell whether an expectation names the column, or is about the set of columns."""
        named = json.dumps([[each["type"], each["kwargs"]] for each in self.expectations] + [self.parameters])
        return column in named or "expect_table_column" in named


def severity_of(expectation: dict[str, Any]) -> Severity:
    return _SEVERITIES[expectation.get("severity", "critical")]


def columns_named(expectation: dict[str, Any]) -> list[str]:
    arguments = expectation["kwargs"]
    named = [*(arguments.get(key) for key in ("column", "column_A", "column_B"))]
    listed = [] if expectation["type"].startswith("expect_table") else arguments.get("column_list")
    return [name for name in (*named, *(listed if isinstance(listed, list) else ())) if isinstance(name, str)]


BUILT_IN = Suite(
    "built_in",
    [
        {
            "type": "expect_column_values_to_be_between",
            "kwargs": {"column": check.name, "min_value": check.low, "max_value": check.high},
            "severity": "critical" if check.severity == "blocks" else "warning",
            "description": f"{check.expects}.",
            "meta": {"name": check.name},
        }
        for check in CHECKS
    ],
)
_BUILT_IN_NOTES = "A copy of the release's own checks, on a column that is worked out for each. Add yours to `cells`."


def create_project(workspace: Path) -> None:
    """Write a project with empty suites where there is none, and keep its copy of the built-in suite up to date."""
    if not (workspace / _FOLDER).exists():
        (workspace / _FOLDER).mkdir(parents=True, exist_ok=True)
        for name, notes in _NOTES.items():
            _write(workspace, Suite(name, []), notes)
    if not (project := workspace / "gx" / "great_expectations.yml").exists():
        with replacing(project) as draft:
            draft.write_text(_PROJECT, encoding="utf-8")
    copy = _path(workspace, BUILT_IN.name)
    if not copy.exists() or _checked_digest(copy) != _digest(BUILT_IN):
        _write(workspace, BUILT_IN, _BUILT_IN_NOTES, digest=_digest(BUILT_IN))


def read_suites(workspace: Path) -> list[Suite]:
    """Read the team's suites that hold any expectation. Of one without a subject, only the name is read."""
    return [suite for suite in _suites(workspace) if suite.expectations or not suite.subject]


def suite_files(workspace: Path) -> list[Path]:
    """List the team's files, without the copy of the built-in suite."""
    return sorted(set((workspace / _FOLDER).rglob("[!.]*.json")) - {_path(workspace, BUILT_IN.name)})


def _suites(workspace: Path) -> Iterator[Suite]:
    if (copy := _path(workspace, BUILT_IN.name)).exists():
        _checked_digest(copy)
    for path in suite_files(workspace):
        name = ".".join(path.relative_to(workspace / _FOLDER).with_suffix("").parts)
        yield _suite(name, _read(path), path) if (named := Suite(name, [])).subject else named


def _path(workspace: Path, name: str) -> Path:
    return workspace / _FOLDER / f"{name.replace('.', '/')}.json"


def _read(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}). Correct it.") from None
    if not isinstance(found, dict) or not isinstance(found.get("expectations"), list):
        raise InputError(f'{path} is no suite. Give it the form {{"name": "{path.stem}", "expectations": [...]}}.')
    return found


def _suite(name: str, found: dict[str, Any], path: Path) -> Suite:
    expectations: list[dict[str, Any]] = []
    for number, given in enumerate(found["expectations"], 1):
        if problem := _problem(given):
            raise InputError(f"{path}, expectation {number}: {problem}.")
        expectations.append({"kwargs": {}} | {key: given[key] for key in _KEYS if given.get(key)})
    return Suite(name, expectations, found.get("suite_parameters") or {})


def _problem(given: Any) -> str | None:
    if not (isinstance(given, dict) and isinstance(given.get("type"), str) and given["type"]):
        return 'give it a "type" and "kwargs", as Great Expectations 1 writes them'
    if not all(isinstance(given.get(key) or {}, dict) for key in ("kwargs", "meta")):
        return 'write "kwargs" and "meta" as objects, such as {"column": "paid"}'
    if unknown := sorted(given.keys() - {*_KEYS, "id", "rendered_content"}):
        return f'unknown key "{unknown[0]}". The expectation\'s arguments belong under "kwargs"'
    if misplaced := sorted((given.get("kwargs") or {}).keys() & {"severity", "description"}):
        return f'write "{misplaced[0]}" beside "kwargs", not inside it'
    if str(given.get("severity") or "critical") not in _SEVERITIES:
        return 'its "severity" must be "critical", which blocks the close, or else "warning" or "info"'
    return None


def _digest(suite: Suite) -> str:
    """Hash what the expectations ask. Great Expectations drops null arguments and makes bounds floats as it saves."""
    asked = [
        [each["type"], severity_of(each), {key: value for key, value in each["kwargs"].items() if value is not None}]
        for each in suite.expectations
    ]
    return hashlib.sha256(repr(json.loads(json.dumps(asked, sort_keys=True), parse_int=float)).encode()).hexdigest()


def _checked_digest(path: Path) -> str:
    """Refuse an edited copy of the built-in suite, since whoever edited it believes that this has an effect."""
    found = _read(path)
    digest, meta = _digest(_suite(BUILT_IN.name, found, path)), found.get("meta")
    if not isinstance(meta, dict) or meta.get("digest") != digest:
        raise InputError(
            f"{path} has been edited, but the built-in checks cannot be changed. Move your expectations to "
            f"{CELLS}.json beside it, and remove this file: the next close writes it again."
        )
    return digest


def _write(workspace: Path, suite: Suite, notes: str, **meta: str) -> None:
    expectations = [{**each, "id": str(uuid4())} for each in suite.expectations]
    content = {"name": suite.name, "id": str(uuid4()), "notes": notes, "meta": meta, "expectations": expectations}
    with replacing(_path(workspace, suite.name)) as draft:
        draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
