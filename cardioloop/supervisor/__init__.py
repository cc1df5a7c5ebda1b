"""Run the services of some rigs and one API, each as its own process, until told to stop."""

from cardioloop.supervisor.running import run_rigs

__all__ = ["run_rigs"]
