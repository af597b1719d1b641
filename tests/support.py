"""What many tests share."""

import json
from pathlib import Path
from types import ModuleType

from click.testing import CliRunner

import gmsl
from gmsl.cli import main

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "models"


def solve_text(text, set=None, **options):
    """The JSON of a run that succeeds."""
    return gmsl.loads(text, set=set).solve(**options).to_dict()


def build_text(text, target, set=None, **options):
    return gmsl.loads(text, set=set).build(target, **options)


def module_of(text, **options):
    """The generated Pyomo module, imported."""
    exec(build_text(text, "pyomo", **options), (module := ModuleType("generated")).__dict__)
    return module


def run_cli(*arguments):
    """Runs the command in this process. A fault of our own surfaces as the exception that it is."""
    return CliRunner().invoke(main, list(map(str, arguments)), env={"GMSL_DEBUG": "1"}, catch_exceptions=False)


def solve_file(path, *flags):
    done = run_cli("solve", path, "--json", *flags)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)
