from cardioloop.service import run_service
from cardioloop_analyze.service import serve

run_service("analyze", serve)
