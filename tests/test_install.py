"""The package as a user gets it: from a wheel or a git URL, outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tailwatch.storage import open_views

pytestmark = pytest.mark.system

ROOT = Path(__file__).parents[1]
FOLDERS = sorted(path.name for path in (ROOT / ".typing" / "tailwatch").iterdir())


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the files as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("source")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for command in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "source"]):
        subprocess.run(["git", *command], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--wheel-dir", folder, f"git+{source.as_uri()}")
    return next(folder.glob("*.whl"))


def pip(command, *arguments):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([sys.executable, "-m", "pip", command, *options, *arguments], check=True)


def lend_compiled_code(site):
    """Spare compiling what other tests have compiled. numba knows a source by its time and size."""
    for path in [*(ROOT / "risk").rglob("*.py"), *(ROOT / "risk").rglob("*.nb[ic]")]:
        twin = site / "tailwatch" / path.relative_to(ROOT)
        twin.parent.mkdir(exist_ok=True)
        if path.suffix == ".py":
            shutil.copystat(path, twin)
        else:
            shutil.copy(path, twin)


def test_the_wheel_holds_every_module_and_data_file_and_nothing_under_a_bare_name(source, wheel):
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    files = (path for name in FOLDERS for path in (source / name).rglob("*") if path.is_file())
    assert packed == {f"tailwatch/{path.relative_to(source)}" for path in files}


def test_the_demo_runs_from_the_installed_wheel_with_no_server(wheel, tmp_path):
    site = tmp_path / "site"
    pip("install", "--target", site, wheel)
    # Without `site`, the editable install is out of sight, and the libraries are found by path alone.
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    env = {
        name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "TAILWATCH_"))
    }
    env |= {"PYTHONPATH": os.pathsep.join([str(site), *libraries]), "PREFECT_HOME": str(tmp_path / "prefect")}
    lend_compiled_code(site)
    where = [sys.executable, "-S", "-c", "import tailwatch.cli; print(tailwatch.cli.__file__)"]
    assert subprocess.check_output(where, env=env, text=True).startswith(str(site))
    env["TAILWATCH_WORKERS"] = "1"  # Each worker would compile every kernel for itself.
    done = subprocess.run(
        [sys.executable, "-S", site / "bin" / "tailwatch", "demo"],
        cwd=tmp_path,
        env=env,
        capture_output=True,
        text=True,
    )

    assert done.returncode == 0, done.stderr
    assert not any(noise in done.stderr for noise in ("Traceback", "Warning", "Flow run"))
    assert done.stdout.endswith("Open the report: tailwatch-demo/report.html\n")
    assert (tmp_path / "tailwatch-demo" / "report.html").stat().st_size < 10e6
    ledger = open_views(tmp_path / "tailwatch-demo" / "store").query(
        "FROM ledger WHERE model = 't' AND level = 0.99"
    )
    assert ledger.loc[ledger["var"].idxmax(), "as_of"].year == 2008
    assert 0.005 < ledger["exception"].mean() < 0.02
