"""How tests are shared among processes: a file at a time, except that the console's tests stay with their one lab."""

from xdist.scheduler import LoadFileScheduling

CONSOLE = "tests/console/"


class ByRig(LoadFileScheduling):
    def _split_scope(self, nodeid):
        return CONSOLE if nodeid.startswith(CONSOLE) else super()._split_scope(nodeid)


def pytest_xdist_make_scheduler(config, log):
    return ByRig(config, log) if config.getvalue("dist") == "loadfile" else None
