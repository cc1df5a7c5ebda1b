from cardioloop.service import run_light_service
from cardioloop_broker.service import serve

run_light_service("broker", serve)
