"""Coverage-guided fuzzing of the project's own parsers with atheris, each for a bounded time.

An input that shows a fault is kept, and `--replay FILE TARGET` runs it again.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

LONGEST_INPUT_BYTES = 16_384
MOST_MEMORY_MB = 3000


def fuzz(name: str, seconds: int, seed: int, faults: Path, scratch: Path) -> None:
    """libFuzzer ends the process itself, so each target needs one of its own."""
    import atheris

    with atheris.instrument_imports(include=["linkstack", "sensors", "controller", "sdr_sim"]):
        from fuzzing.mutation import mutated
        from fuzzing.targets import TARGETS

        target, corpus = TARGETS[name], scratch / "corpus"
        corpus.mkdir()
        for number, data in enumerate(target.seeds()):
            # A parser imports some of its parts only when it first runs.
            target.accepts(data, scratch)
            (corpus / str(number)).write_bytes(data)

    def mutate(data: bytes, most_bytes: int, choice: int) -> bytes:
        if choice % 2:
            return bytes(atheris.Mutate(data, most_bytes))
        return mutated(data, Random(choice))[:most_bytes]

    options = {
        "max_total_time": seconds,
        "seed": seed,
        "max_len": LONGEST_INPUT_BYTES,
        "rss_limit_mb": MOST_MEMORY_MB,
        "artifact_prefix": faults / f"{name}-",
        "verbosity": 0,
        "print_final_stats": 1,
    }
    arguments = [sys.argv[0], str(corpus), *(f"-{key}={value}" for key, value in options.items())]
    atheris.Setup(arguments, lambda data: target.accepts(data, scratch), custom_mutator=mutate)
    atheris.Fuzz()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="by default, all of them")
    parser.add_argument("--seconds", type=int, default=30, help="for each target (default 30)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=Path, default=ROOT / "build" / "faults", metavar="DIR")
    parser.add_argument("--replay", type=Path, metavar="FILE")
    parser.add_argument("--scratch", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.scratch:
        fuzz(given.targets[0], given.seconds, given.seed, given.faults, given.scratch)

    from fuzzing.targets import TARGETS

    if unknown := set(given.targets) - set(TARGETS):
        parser.error(f"there is no target {min(unknown)}. Use {', '.join(TARGETS)}")
    if given.seconds < 1 or (given.replay and len(given.targets) != 1):
        parser.error("give 1 second or more, and with --replay just one target")
    failed = []
    for name in given.targets or TARGETS:
        with tempfile.TemporaryDirectory() as scratch:
            if given.replay:
                accepted = TARGETS[name].accepts(given.replay.read_bytes(), Path(scratch))
                print("accepted" if accepted else "refused")
                return 0
            given.faults.mkdir(parents=True, exist_ok=True)
            options = {"seconds": given.seconds, "seed": given.seed, "faults": given.faults}
            command = [sys.executable, __file__, name, f"--scratch={scratch}"]
            command += [f"--{key}={value}" for key, value in options.items()]
            ended = subprocess.run(command, capture_output=True, text=True, errors="replace")
        runs = [line.split()[-1] for line in ended.stderr.splitlines() if "executed_units" in line]
        if ended.returncode:
            failed.append(name)
            print(ended.stdout[-4000:], ended.stderr[-1500:], sep="\n")
        print(
            f"{name}: {''.join(runs) or 0} inputs, {'FAILED' if ended.returncode else 'no fault'}"
        )
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
