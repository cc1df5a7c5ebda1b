from cardioloop.service import run_service
from cardioloop_broker.service import serve

run_service("broker", serve)
