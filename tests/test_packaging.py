"""The package as users get it."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import yaml

import rankscan

CHECKOUT = Path(__file__).parents[1]
PACKAGED = ("src", "workflow", "envs", "pyproject.toml", "README.md", "LICENSE", ".gitignore")
CONDA_NAMES = {"matplotlib-base": "matplotlib"}


def test_the_conda_environment_is_in_step_with_pyproject():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    *from_conda, from_pip = yaml.safe_load((CHECKOUT / "envs/rankscan.yaml").read_text())[
        "dependencies"
    ]
    listed = "\n".join(from_conda + from_pip["pip"])
    for conda, pypi in CONDA_NAMES.items():
        listed = listed.replace(conda, pypi)
    assert sorted(listed.split()) == sorted(
        [*project["dependencies"], "pip", "python" + project["requires-python"]]
    )


def test_the_citation_has_this_version():
    assert (
        yaml.safe_load((CHECKOUT / "CITATION.cff").read_text())["version"] == rankscan.__version__
    )


def test_a_wheel_built_from_a_git_url_runs_the_demo_elsewhere_with_no_system_program(
    program, tmp_path
):
    def run(*command, **options):
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    git, source, home = program("git"), tmp_path / "source", tmp_path / "environment"
    source.mkdir()
    for name in PACKAGED:
        (shutil.copytree if (CHECKOUT / name).is_dir() else shutil.copy)(
            CHECKOUT / name, source / name
        )
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "test"],
    ):
        run(git, *words, cwd=source)
    pip = [sys.executable, "-m", "pip"]
    run(
        *pip,
        "wheel",
        "--no-deps",
        "--no-build-isolation",
        "--wheel-dir",
        tmp_path,
        f"git+{source.as_uri()}",
    )
    (wheel,) = tmp_path.glob("rankscan-*-py3-none-any.whl")
    shutil.rmtree(source)

    # The dependencies are borrowed. A path file does not follow the path files there, so the
    # checkout is out of reach.
    venv.create(home)
    run(*pip, "--python", home / "bin/python", "install", "--no-deps", wheel)
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    bare = {
        "cwd": tmp_path,
        "env": {"PATH": str(home / "bin"), "RANKSCAN_CACHE": os.environ["RANKSCAN_CACHE"]},
    }
    assert run("python", "-c", "import rankscan; print(rankscan.__file__)", **bare).startswith(
        str(home)
    )
    assert "Found 8 of 8 planted CNVs, and 0 that" in run("rankscan", "demo", **bare)
