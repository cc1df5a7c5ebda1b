"""Every target of speed and memory. `make bench` installs what the benchmarks need, and runs this."""

import argparse
import subprocess
import sys

from benchmarks.verdicts import MET, MISSED


def run(words: list[str]) -> list[str]:
    """Show a benchmark's output as it comes, and give its verdicts. A breakdown counts as a miss."""
    command = [sys.executable, "-u", "-m", f"benchmarks.{words[0]}", *words[1:]]
    print(f"\n## python {' '.join(command[2:])}\n", flush=True)
    verdicts = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            print(line, end="", flush=True)
            if line.startswith((MET, MISSED)):
                verdicts.append(line.rstrip())
    if (process.returncode or not verdicts) and not any(line.startswith(MISSED) for line in verdicts):
        verdicts.append(f"{MISSED} {words[0]}: it broke down, with status {process.returncode}. See above.")
    return verdicts


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default all")
    for peer in ("optimap", "finitewave"):
        parser.add_argument(f"--{peer}", metavar="PYTHON", default=sys.executable, help=f"a Python that has {peer}")
    args = parser.parse_args()
    arguments = {
        "loop": [],
        "start": [],
        "memory": [],
        "scaling": [],
        "optical": ["speed", args.optimap],
        "monodomain": [args.finitewave],
    }
    if unknown := set(args.names) - set(arguments):
        parser.error(f"there is no benchmark {unknown.pop()!r} here. Choose from: {', '.join(arguments)}")
    verdicts = [line for name in args.names or arguments for line in run([name, *arguments[name]])]
    print("\n## All targets\n", *verdicts, sep="\n")
    sys.exit(any(line.startswith(MISSED) for line in verdicts))


if __name__ == "__main__":
    main()
