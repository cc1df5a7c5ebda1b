import socket
from contextlib import ExitStack

import pytest

from cardioloop.errors import UserError
from cardioloop.rig import load_rig
from cardioloop.supervisor.checks import check_rig
from cardioloop.supervisor.ports import check_api_port, claim_buses


@pytest.fixture
def rig(tmp_path):
    def rig(file="a", name="bench", extra="", source='kind = "virtual"'):
        path = tmp_path / f"{file}.toml"
        path.write_text(f'name = "{name}"\n{extra}\n[source]\n{source}')
        return load_rig(path)

    return rig


@pytest.fixture
def claims():
    with ExitStack() as claims:
        yield claims


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server.getsockname()[1]


def test_two_rigs_may_not_share_a_name(rig):
    with pytest.raises(UserError, match=r"a\.toml and .*b\.toml both name"):
        check_rig(rig("b", "Bench"), [rig("a", "bench")], pytest.fail)


def test_two_rigs_may_not_share_a_board(rig):
    source = 'kind = "serial"\nport = "no-such-board"'
    with pytest.raises(UserError, match="both read from no-such-board"):
        check_rig(rig("b", "b", source=source), [rig("a", "a", source=source)], pytest.fail)


def test_a_missing_replay_is_found_before_anything_starts(rig):
    with pytest.raises(UserError, match=r"a\.toml.*gone\.csv"):
        check_rig(rig(source='kind = "replay"\npath = "gone.csv"'), [], pytest.fail)


def test_recordings_cannot_go_under_a_file(rig):
    with pytest.raises(UserError, match="is a file"):
        check_rig(rig(extra='recordings = "a.toml/today"'), [], pytest.fail)


def test_the_source_and_the_folder_of_another_computer_are_not_looked_for(rig):
    elsewhere = rig(extra='recordings = "a.toml/today"', source='kind = "replay"\npath = "gone.csv"')
    check_rig(elsewhere, [], pytest.fail, {"analyze", "api"})
    with pytest.raises(UserError, match="is a file"):
        check_rig(elsewhere, [], pytest.fail, {"record"})


def test_a_rig_that_computers_share_must_state_its_port(rig):
    with pytest.raises(UserError, match="port = 21000"):
        check_rig(rig(extra='bus.host = "bench-pc"'), [], pytest.fail, {"record"})


def test_a_taken_api_port_names_the_option(taken_port):
    with pytest.raises(UserError, match=f"{taken_port}.*--port"):
        check_api_port("127.0.0.1", taken_port)


def test_a_stated_bus_port_is_never_swapped_for_another(rig, claims, taken_port):
    with pytest.raises(UserError, match=r"\[bus\] port"):
        claim_buses([rig(extra=f"bus.port = {taken_port - 2}")], 8000, claims)


def test_an_automatic_bus_steps_round_a_listener_and_the_api(rig, claims):
    bench = rig()
    with ExitStack() as brief:
        usual = claim_buses([bench], 8000, brief)["bench"]
    with socket.create_server(("127.0.0.1", usual.port + 1)):
        chosen = claim_buses([bench], usual.port + 4, claims)["bench"]
    assert not {usual.port + 1, usual.port + 4} & set(chosen.ports)


def test_two_supervisors_never_choose_one_bus_though_no_broker_listens_yet(rig, claims):
    first, second = (claim_buses([rig()], 8000, claims)["bench"] for _ in range(2))
    assert not set(first.ports) & set(second.ports)
