from cardioloop.service import run_light_service
from cardioloop_stimulate.service import serve

run_light_service("stimulate", serve)
