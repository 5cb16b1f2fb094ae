"""The public interface. A name may be added here, but never removed or changed: programs rely on it."""

import inspect
import pkgutil
import subprocess
import sys
import tomllib
from argparse import SUPPRESS, _SubParsersAction
from dataclasses import fields

from pydantic import BaseModel

import reserving_engine
from data_contracts.settings import Settings
from flows.cli import build_parser
from reserving_engine.registry import MODELS
from tasks import notebook
from tests.reference import DATA


def commands(parser, name=""):
    for action in parser._actions:
        if isinstance(action, _SubParsersAction):
            for command, subparser in action.choices.items():
                yield from commands(subparser, f"{name} {command}".strip())
    if parser.get_default("handler") or not name:
        flags = [flag for action in parser._actions for flag in action.option_strings or [action.dest]]
        yield name or "reserving", sorted(set(flags) - {"-h", "--help", SUPPRESS})


def sections(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for part in getattr(annotation, "__args__", ()):
        yield from sections(part)


def settings(section, name=""):
    keys = {field.alias or key: field.annotation for key, field in section.model_fields.items()}
    if name:
        yield name, sorted(keys)
    for key, annotation in keys.items():
        for inner in sections(annotation):
            yield from settings(inner, f"{name}.{key}".strip("."))


def offered(product):
    from flows import backtest, close, dry_run, scheduled, verify

    product.ok("init")
    views = product.rows(
        """SELECT table_name, list(column_name ORDER BY column_index) FROM duckdb_columns()
        WHERE schema_name = 'main' AND NOT internal GROUP BY 1 ORDER BY 1"""
    )
    public = {name: getattr(reserving_engine, name) for name in reserving_engine.__all__}
    flows = (close.close, scheduled.scheduled_close, dry_run.dry_run, verify.verify, backtest.backtest)
    return {
        "commands": dict(commands(build_parser())),
        "settings": dict(settings(Settings)),
        "views": dict(views),
        "models": {name: sorted(entry.name for entry in fields(model.options)) for name, model in MODELS.items()},
        "engine": {
            name: [] if name == "OptionError" else list(inspect.signature(item).parameters)
            for name, item in public.items()
        },
        "notebook": {name: list(inspect.signature(getattr(notebook, name)).parameters) for name in notebook.__all__},
        "import_paths": {flow.name: f"{flow.fn.__module__}.{flow.fn.__name__}" for flow in flows},
        "flows": {flow.name: list(inspect.signature(flow.fn).parameters) for flow in flows},
    }


def test_the_interface_is_the_pinned_one(offline):
    assert offered(offline) == tomllib.loads((DATA / "interface.toml").read_text(encoding="utf-8"))


def test_the_dry_run_is_still_at_its_first_path():
    assert pkgutil.resolve_name("flows.preview.dry_run") is pkgutil.resolve_name("flows.dry_run.dry_run")


def test_calibrate_runs_as_a_module():
    shown = subprocess.run(
        [sys.executable, "-m", "flows.calibrate", "--help"], capture_output=True, text=True, check=True
    )
    assert all(flag in shown.stdout for flag in ("python -m flows.calibrate", "--workspace", "--cut", "--map", "file"))
