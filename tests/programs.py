"""Other people's programs, which check what we write for them."""

import os
import re
import shutil
import subprocess

import pytest


def program(*names):
    """The path of the first of these programs that is installed. Without one, skip, except in CI."""
    for name in names:
        if found := shutil.which(name):
            return found
    if os.environ.get("CI"):
        pytest.fail(f"CI needs {names[0]}")
    pytest.skip(f"{names[0]} is not installed")


def run(command, folder):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=600)


def pdflatex(path):
    """Compile a document, and fail on an error, an overfull box or a missing character."""
    command = [
        program("pdflatex"),
        "-interaction=nonstopmode",
        "-halt-on-error",
        "-no-shell-escape",
        path.name,
    ]
    result = run(command, path.parent)
    assert result.returncode == 0, result.stdout[-2000:]
    log = path.with_suffix(".log").read_text(errors="replace")
    assert not re.findall(r"Overfull \\[hv]box.*|Missing character.*", log)
    return path.with_suffix(".pdf")
