from cardioloop.service import run_service
from cardioloop_gate.service import serve

run_service("gate", serve)
