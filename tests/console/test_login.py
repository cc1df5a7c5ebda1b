"""A lab with credentials, from `cardioloop up` to Ctrl-C, as people use it."""

import ssl
import subprocess
import sys
from pathlib import Path

import httpx
from playwright.sync_api import expect

from cardioloop.access.credentials import create_credentials
from cardioloop.access.tokens import add_token, revoke_token
from cardioloop.files import open_signal
from tests.support.rigs import VIRTUAL, Lab

SCRIPT = """name = "brief"
[[steps]]
do = "stimulate"
protocol = "fixed"
rate_hz = 8
amplitude_ma = 0.1
duration_s = 0.5
"""


def log_in(page, token):
    page.get_by_label("Access token").fill(token)
    page.get_by_role("button", name="Log in", exact=True).click()


def use_console(page, url, folder, viewer, rig):
    page.goto(url)
    log_in(page, "guess")
    expect(page.locator("#login-failure")).to_contain_text("wrong")
    log_in(page, viewer)
    expect(page.locator("#account")).to_have_text("View onlyvera")
    for control in (page.locator("#stop"), page.locator("#record"), page.get_by_role("button", name="Arm…")):
        expect(control).to_be_disabled()
    page.keyboard.press("Escape")
    expect(page.locator("#failure")).to_contain_text("Nothing was stopped")
    page.locator("#account").click()
    page.get_by_role("button", name="Log out").click()
    expect(page.locator("#login")).to_be_visible()
    log_in(page, add_token(folder, "otto", "operator"))
    page.locator("#record").click()
    rig.wait(lambda status: status["recording"]["active"])
    revoke_token(folder, "otto")
    expect(page.locator("#login-reason")).to_contain_text("revoked")
    expect(page.locator("#banner-title")).to_have_text("Logged out")
    log_in(page, add_token(folder, "otto", "operator"))
    expect(page.locator("#login")).to_be_hidden()
    expect(page.locator("#record")).to_have_text("End recording")


def test_a_secured_lab_works_whole(browser, tmp_path, monkeypatch):
    operator, certificate = create_credentials(folder := tmp_path / "credentials"), folder / "tls.crt"
    (tmp_path / "rig.toml").write_text(f'name = "bench"\n{VIRTUAL}')
    (tmp_path / "brief.toml").write_text(SCRIPT)
    with monkeypatch.context() as patch:
        patch.setenv("CARDIOLOOP_SECURE", "1")
        lab = Lab(tmp_path, "up", "rig.toml", "--credentials", folder)
    with lab, browser.new_context(ignore_https_errors=True, viewport={"width": 1366, "height": 768}) as context:
        url, trust = lab.url.replace("http", "https"), ssl.create_default_context(cafile=certificate)
        lab.http.close()
        headers = {"Authorization": f"Bearer {operator}"}
        lab.http = httpx.Client(base_url=f"{url}/api/v1", headers=headers, verify=trust, trust_env=False, timeout=20)
        rig, page, errors = lab.rig("bench"), context.new_page(), []
        page.on("pageerror", lambda error: errors.append(str(error)))
        use_console(page, url, folder, add_token(folder, "vera", "viewer"), rig)
        page.close()
        monkeypatch.setenv("CARDIOLOOP_TOKEN", add_token(folder, "robot", "operator"))
        command = [sys.executable, "-m", "cardioloop", "run", "brief.toml", "--url", url, "--certificate", certificate]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert run.returncode == 0, run.stdout + run.stderr
        path = Path(rig.status()["recording"]["path"])
    assert not errors
    assert f"Console: {url}" in lab.log()
    assert f"saved {path}" in lab.log()
    assert operator not in lab.log()
    commands = open_signal(path).commands
    named = {(command["command"], command["operator"]) for command in commands}
    assert {("start", "otto"), ("lease.start", "robot"), ("output.play", "robot")} <= named
