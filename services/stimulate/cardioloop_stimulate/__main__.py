from cardioloop.service import run_service
from cardioloop_stimulate.service import serve

run_service("stimulate", serve)
