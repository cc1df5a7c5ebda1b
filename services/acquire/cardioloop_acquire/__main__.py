from cardioloop.service import run_service
from cardioloop_acquire.service import serve

run_service("acquire", serve)
