import asyncio
from pathlib import Path

from cardioloop.service import make_parser, parse_arguments, run_process
from cardioloop_api.server import listen
from cardioloop_api.service import load_rigs, serve

parser = make_parser("api")
parser.add_argument("rigs", type=Path, nargs="*", metavar="RIG.toml|FOLDER", help="a folder is followed")
parser.add_argument("--bus", action="append", default=[], metavar="HOST:PORT", help="each rig's broker, in order")
parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
parser.add_argument("--port", type=int, default=8000, help="default: %(default)s")
args = parse_arguments(parser)
if not (args.rigs or args.briefed):
    parser.error("name a rig file, or a folder of them")
briefings: asyncio.Queue[bytes] = asyncio.Queue()


async def work() -> None:
    with listen(args.host, args.port) as listener:
        if args.briefed:
            await serve([], listener, lambda lab: lab.follow_supervisor(briefings))
        elif args.bus:
            await serve(load_rigs(args.rigs, args.bus), listener)
        else:
            await serve([], listener, lambda lab: lab.follow_files(args.rigs))


run_process("api", work, args.supervised, briefings)
