from cardioloop.service import run_service
from cardioloop_record.service import serve

run_service("record", serve)
