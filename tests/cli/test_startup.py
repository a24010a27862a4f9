import ast
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import halopeel
from halopeel.cli import COMMANDS


def python(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def test_help_loads_no_library():
    result = python(
        "import sys, halopeel.cli\n"
        "halopeel.cli.main(['--help'], standalone_mode=False)\n"
        "print(sorted({'numpy', 'pydantic', 'rich', 'asyncio'} & set(sys.modules)))"
    )
    assert all(name in result.stdout for name in COMMANDS)
    assert result.stdout.endswith("[]\n")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_listed_command_loads(cli, name):
    assert f" {name} [OPTIONS]" in cli(name, "--help").stdout


def test_a_mistyped_command(cli):
    assert "Did you mean 'batch'?" in cli("bacth").stderr


@pytest.mark.parametrize("library", ["click", "numpy"])
def test_an_interrupt_while_a_library_loads(library):
    result = python(
        "import signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"sys.addaudithook(lambda event, args: event == 'import' and args[0] == {library!r}"
        f" and signal.raise_signal({signal.SIGINT}))\n"
        "import halopeel.cli; halopeel.cli.main(['peel', '--help'])"
    )
    assert (result.returncode, result.stderr) == (130, "Interrupted.\n")


def test_editors_and_python_see_the_same_names():
    tree = ast.parse(Path(halopeel.__file__).read_text())
    [typed] = [node.body for node in tree.body if isinstance(node, ast.If)]
    assert sorted(name.asname for line in typed for name in line.names) == halopeel.__all__
    for name in halopeel.__all__:
        assert (getattr(halopeel, name).__name__, name in dir(halopeel)) == (name, True)
    assert not hasattr(halopeel, "nothing")


def test_submodules_are_attributes_but_hide_no_function():
    Path("pack").mkdir()
    Path("pack/__init__.py").write_text(
        "from halopeel._lazy import export_lazily\nexport_lazily('pack', {'run': ['run']})"
    )
    Path("pack/run.py").write_text("def run(): return 'ran'")
    Path("pack/other.py").write_text("X = 1")
    assert python("import pack.run; print(pack.run(), pack.other.X)").stdout == "ran 1\n"
