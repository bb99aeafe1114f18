import ast
import importlib

import pytest

from support.running import ROOT

MAY_IMPORT = {
    "dsp": set(),
    "stream": set(),
    "drivers": {"stream"},
    "engine": {"dsp", "stream", "drivers"},
    "analysis": {"dsp", "stream", "drivers"},
    "ui": {"dsp", "stream", "drivers", "engine", "analysis"},
    "cli": {"dsp", "stream", "drivers", "engine", "analysis", "ui"},
}
PUBLIC = {
    "dsp": ["BeatDetector", "BreathDetector", "Input", "Monitor", "MonitorSettings"],
    "stream": ["Batch", "Channel", "InputError", "Recording", "StreamSpec", "Track"],
    "drivers": ["Device", "Options", "read_recording"],
    "analysis": ["Editor", "analyze"],
}


def imports(folder):
    """The dotted name of everything that a folder imports."""
    for path in (ROOT / folder).rglob("*.py"):
        package = ["synchroscope", *path.relative_to(ROOT).parts[:-1]]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else []
                yield from (
                    [*base, *filter(None, (node.module or "").split(".")), alias.name]
                    for alias in node.names
                )


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_follow_the_design(folder):
    ours = {name[1] for name in imports(folder) if name[0] == "synchroscope"}
    assert ours
    assert ours <= MAY_IMPORT[folder] | {folder}


def test_dsp_has_no_files_threads_or_clocks():
    assert not {name[0] for name in imports("dsp")} & {
        "os",
        "io",
        "pathlib",
        "time",
        "threading",
        "socket",
        "pylsl",
    }


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_nothing_is_unpickled_or_posix_only(folder):
    assert not {name[0] for name in imports(folder)} & {
        "pickle",
        "joblib",
        "fcntl",
        "termios",
        "tty",
        "pty",
        "resource",
        "pwd",
    }


@pytest.mark.parametrize("folder", PUBLIC)
def test_the_public_names_stay(folder):
    module = importlib.import_module(f"synchroscope.{folder}")
    assert module.__all__ == PUBLIC[folder]
    assert all(callable(getattr(module, name)) for name in module.__all__)
