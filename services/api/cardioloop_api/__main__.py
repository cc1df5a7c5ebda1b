from pathlib import Path

from cardioloop.service import make_parser, run_process
from cardioloop_api.server import listen
from cardioloop_api.service import load_rigs, serve

parser = make_parser("api")
parser.add_argument("rigs", type=Path, nargs="+", metavar="RIG.toml")
parser.add_argument("--bus", action="append", default=[], metavar="HOST:PORT", help="each rig's broker, in order")
parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
parser.add_argument("--port", type=int, default=8000, help="default: %(default)s")
args = parser.parse_args()


async def work() -> None:
    rigs = load_rigs(args.rigs, args.bus)
    with listen(args.host, args.port) as listener:
        await serve(rigs, listener)


run_process("api", work, args.supervised)
