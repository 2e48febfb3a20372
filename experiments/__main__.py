"""Rerun every table and picture of the manual, from nothing. It takes many hours.

``--data`` is a folder with these folders in it, each as its experiment describes: `yardstick`,
`unseen` (for `seasons`), `data` (for `real_series`), `pictures` (for `photographs`) and `TCPD`.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from experiments.output import RESULTS

# Each command, and the folder of its data.
RECORD = {
    "caravan": "",
    "complex_mixture": "data",
    "crp": "",
    "warp": "",
    "self_consistency": "",
    "calibration": "",
    "verdicts": "",
    "convergence trend": "yardstick",
    "convergence wavelets": "yardstick",
    "composition agreement --draws 2000": "",
    "composition examples --cores 1": "",
    "default": "",
    "recipe --replicates 4": "yardstick",
    "yardstick --model default": "yardstick",
    "yardstick --model trend": "yardstick",
    "advice": "yardstick",
    "families": "yardstick",
    "seasons": "unseen",
    "real_series": "data",
    "findings --replicates 2": "yardstick",
    "stretches": "TCPD",
    "areas": "",
    "curves": "yardstick",
    "pictures": "",
    "photographs": "pictures",
    "band_factors": "pictures",
    "benchmarks": "",
    "overview": "",
    "gallery": "",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data = parser.parse_args().data
    if absent := sorted({name for name in RECORD.values() if not (data / name).is_dir()}):
        parser.error(f"{data} lacks the folders {', '.join(absent)}")
    shutil.rmtree(RESULTS / "cache", ignore_errors=True)
    failed = []
    for command, folder in RECORD.items():
        name, *options = command.split() + ["--data", str(data / folder)] * bool(folder)
        if subprocess.run([sys.executable, "-m", f"experiments.{name}", *options]).returncode:
            failed.append(command)
    if failed:
        raise SystemExit(f"These failed, and their results are old: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
