"""What users install runs the demo away from the checkout. No network is needed: the dependencies are borrowed."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import time
import venv
from pathlib import Path

import httpx
import psutil
import pytest

from cardioloop.boards.building import can_build

CHECKOUT = Path(__file__).resolve().parents[1]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--quiet"]


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


def wheel(folder):
    """Built from the source distribution, as a release is."""
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, CHECKOUT, cwd=folder)
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (shutil.which("git") and (CHECKOUT / ".git").exists()):
        pytest.skip("not a git checkout")
    return f"git+{CHECKOUT.as_uri()}"


def new_environment(folder):
    """A folder named in a .pth file has its own .pth files ignored, so the editable checkout stays out of sight."""
    venv.create(folder, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", vars={"base": folder, "platbase": folder})
    borrowed = {sysconfig.get_path("purelib"), sysconfig.get_path("platlib")}
    Path(paths["purelib"], "borrowed.pth").write_text("\n".join(borrowed))
    return Path(paths["scripts"])


def borrow_kernels(home):
    """numba takes a cached kernel whose source has the same size and time. The wheel's test compiles its own."""
    for source in home.rglob("*.py"):
        ours = CHECKOUT / "cardioloop" / source.relative_to(home)
        if ours.is_file() and ours.read_bytes() == source.read_bytes():
            shutil.copystat(ours, source)
            for kernel in ours.parent.glob(f"__pycache__/{source.stem}.*.nb?"):
                shutil.copy(kernel, source.parent / "__pycache__")


def heart_rate_bpm(output):
    if console := re.search(r"Console: (\S+)", output):
        return httpx.get(f"{console[1]}/api/v1/rigs/langendorff", trust_env=False, timeout=30).json()["heart_rate_bpm"]
    return None


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_install_runs_the_demo_from_outside_the_checkout(package, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    scripts = new_environment(tmp_path / "env")
    python = shutil.which("python", path=scripts)
    run(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", package(tmp_path), cwd=tmp_path)
    home = run(python, "-c", "import cardioloop; print(cardioloop.__file__)", cwd=tmp_path)
    assert Path(home).is_relative_to(tmp_path)

    if package is git_url:
        borrow_kernels(Path(home).parent)
    elif can_build():
        run(shutil.which("cardioloop", path=scripts), "flash", "olimex-sampler", "--build-only", cwd=tmp_path)
        assert (tmp_path / "olimex-sampler-mega.hex").read_text().endswith(":00000001FF\n")

    log = tmp_path / "demo.log"
    with log.open("w") as output:
        command = [shutil.which("cardioloop", path=scripts), "demo", "--port", "0", "--no-browser"]
        demo = subprocess.Popen(command, cwd=tmp_path, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 180
        while (rate_bpm := heart_rate_bpm(log.read_text())) is None:
            assert demo.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        assert 60 < rate_bpm < 130, "a pig at rest"
        page = httpx.get(re.search(r"Console: (\S+)", log.read_text())[1], trust_env=False, follow_redirects=True)
        script = page.url.join(re.search(r'<script type="module" src="(.+?)"', page.text)[1])
        assert "mountRig" in httpx.get(script, trust_env=False).text
        services = psutil.Process(demo.pid).children(recursive=True)
    finally:
        demo.terminate()
        status = demo.wait(60)
    assert status == 0 or os.name == "nt"
    assert not psutil.wait_procs(services, timeout=30)[1]
    assert "Restarting" not in log.read_text()
