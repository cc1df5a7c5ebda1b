from cardioloop.service import run_light_service
from cardioloop_gate.service import serve

run_light_service("gate", serve)
