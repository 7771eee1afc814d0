"""The package as others get it: installed outside the checkout, from a wheel and from git."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROGRAM = ROOT / "tests" / "programs" / "base" / "partial_sum.dp"
QUICK_START = "01_quick_start.ipynb"


def run(*command, cwd):
    # Variables such as GIT_DIR and PYTHONPATH would lead back into the checkout.
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("GIT_", "PYTHONPATH"))}
    kept["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), kept["PATH"]])
    done = subprocess.run(command, cwd=cwd, env=kept, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def built_wheel(folder):
    """A wheel made from a source distribution, so that a file missing from either shows."""
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    return wheel


def git_url(folder):
    """A repository of the working tree, less what git ignores, so nothing in it is prebuilt."""
    repository = folder / "dpgen-lab.git"
    git = ["git", f"--git-dir={repository}", f"--work-tree={ROOT}"]
    settings = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    run("git", "init", "--bare", repository, cwd=folder)
    run(*git, "add", "--all", cwd=ROOT)
    run(*git, *settings, "commit", "--message", "Snapshot", cwd=ROOT)
    return f"git+{repository.as_uri()}"


@pytest.fixture(scope="module", params=[built_wheel, git_url])
def prefix(request, tmp_path_factory):
    """A new environment with the package in it. For speed it borrows this one's dependencies."""
    folder = tmp_path_factory.mktemp("install")
    prefix = folder / "environment"
    venv.create(prefix, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", prefix / "bin" / "python"]
    run(*pip, "install", "--no-deps", request.param(folder), cwd=folder)
    # The .pth files of a folder added this way are not read, so the checkout stays off the path.
    (site_packages(prefix) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return prefix


def site_packages(prefix):
    (folder,) = prefix.glob("lib/python*/site-packages")
    return folder


def files_in(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {p for p in paths if not any(part.startswith((".", "__pycache__")) for part in p.parts)}


def test_the_command_proves_a_mechanism(prefix):
    output = run(prefix / "bin" / "dpgen-lab", "synth", PROGRAM, "--json", cwd=prefix)
    assert json.loads(output)["status"] == "verified"


@pytest.mark.parametrize("prefix", [built_wheel], indirect=True)
def test_the_first_lesson_runs(prefix):
    run(prefix / "bin" / "dpgen-lab", "examples", "lessons", cwd=prefix)
    (prefix / "job.py").write_text(
        f"""\
import nbformat
from nbclient import NotebookClient

lesson = nbformat.read("lessons/{QUICK_START}", as_version=4)
report = "import dpgen_lab; print(dpgen_lab.__file__, smokers.status, half.status, sep='\\\\n')"
lesson.cells.append(nbformat.v4.new_code_cell(report))
NotebookClient(lesson, extra_arguments=["--HistoryManager.enabled=False"]).execute()
print(lesson.cells[-1].outputs[0].text, end="")
"""
    )
    origin, *statuses = run(prefix / "bin" / "python", "job.py", cwd=prefix).splitlines()
    assert Path(origin).is_relative_to(prefix)
    assert statuses == ["verified", "refuted"]


def test_data_files_and_lessons_are_shipped(prefix):
    package = site_packages(prefix) / "dpgen_lab"
    assert files_in(ROOT / "dpgen_lab") <= files_in(package)
    lessons = {path.name for path in (package / "example_notebooks").glob("*.ipynb")}
    assert lessons == {path.name for path in (ROOT / "example_notebooks").glob("*.ipynb")}
    assert QUICK_START in lessons


def test_the_extension_is_prebuilt_where_jupyter_looks(prefix):
    extension = prefix / "share" / "jupyter" / "labextensions" / "dpgen-lab"
    manifest = json.loads((extension / "package.json").read_text())
    build = manifest["jupyterlab"]["_build"]
    assert (extension / build["load"]).is_file()
    assert {"extension", "mimeExtension", "style"} <= build.keys()
    assert (site_packages(prefix) / f"dpgen_lab-{manifest['version']}.dist-info").is_dir()
