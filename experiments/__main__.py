"""Rerun every table and picture of the manual that today's code did not make. All take hours.

`results/record.json` notes which code made each, so a run can be stopped and taken up again.
``--data`` is a folder with these folders in it, each as its experiment describes: `yardstick`,
`unseen` (for `seasons`), `data` (for `real_series`), `pictures` (for `photographs`) and `TCPD`.
"""

import argparse
import ast
import hashlib
import json
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from experiments.gallery import examples
from experiments.output import RESULTS

ROOT = Path(__file__).parent.parent
SOURCE = "kernels", "models", "reports", "interface"

# Each command, and the folder of its data. The README's figures come first.
RECORD = {
    "seasons": "unseen",
    "photographs": "pictures",
    **{f"benchmarks {name}": "" for name in ("pictures", "default", "start")},
    "real_series": "data",
    "overview": "",
    "stretches": "TCPD",
    "yardstick --model default": "yardstick",
    "families": "yardstick",
    "default": "",
    **{f"benchmarks {name}": "" for name in ("images", "accuracy", "signals", "sampling", "size")},
    "gallery": "",
    "pictures": "",
    "band_factors": "pictures",
    "findings --replicates 2": "yardstick",
    "areas": "",
    "curves": "yardstick",
    "advice": "yardstick",
    "yardstick --model trend": "yardstick",
    "recipe --replicates 4": "yardstick",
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
}


def digest(paths: Iterable[Path], text: str = "") -> str:
    """Of a text, and of what Python files do: comments, docstrings and layout do not count."""
    found = hashlib.sha256(text.encode())
    for path in sorted(paths):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(body := getattr(node, "body", None), list):
                body[:] = [line for line in body if not _is_text(line)]
        found.update(ast.unparse(tree).encode())
    return found.hexdigest()[:12]


def _is_text(line: ast.AST) -> bool:
    return isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)


def _script(command: str) -> Path:
    name, *options = command.split()
    return (
        ROOT / "experiments" / (f"{name}/{options[0]}.py" if name == "benchmarks" else f"{name}.py")
    )


def with_imports(script: Path) -> set[Path]:
    """A script, and the experiments' modules that it imports, directly or not."""
    found, waiting = set(), [script]
    while waiting:
        if (path := waiting.pop()) in found or not path.is_file():
            continue
        found.add(path)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("experiments"):
                module = ROOT.joinpath(*node.module.split("."))
                waiting += [module.with_suffix(".py")]
                waiting += [module / f"{alias.name}.py" for alias in node.names]
    return found


def _codes() -> dict[str, str]:
    """By command: a digest of the source and its pinned libraries, and one of its own code."""
    paths = (path for folder in SOURCE for path in (ROOT / folder).rglob("*.py"))
    source = digest(paths, (ROOT / "constraints.txt").read_text(encoding="utf-8"))
    texts = {"gallery": "".join(example.code for example in examples())}
    return {
        command: f"{source}-{digest(with_imports(_script(command)), texts.get(command, ''))}"
        for command in RECORD
    }


def _rerun(command: str, data: Path, code: str) -> bool:
    """Cached replicates are kept only from a stopped run of the same code."""
    cache, folder = RESULTS / "cache", RECORD[command]
    if not (mark := cache / code).exists():
        shutil.rmtree(cache, ignore_errors=True)
        mark.mkdir(parents=True)
    name, *options = command.split() + ["--data", str(data / folder)] * bool(folder)
    return not subprocess.run([sys.executable, "-m", f"experiments.{name}", *options]).returncode


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("--data", type=Path, help="without it, what is out of date is only listed")
    data, ledger = parser.parse_args().data, RESULTS / "record.json"
    made = json.loads(ledger.read_text()) if ledger.exists() else {}
    codes = _codes()
    old = [command for command in RECORD if made.get(command, {}).get("code") != codes[command]]
    if data is None:
        print("\n".join(old) or "Today's code made every result.")
        return
    if absent := sorted({RECORD[name] for name in old if not (data / RECORD[name]).is_dir()}):
        parser.error(f"{data} lacks the folders {', '.join(absent)}")
    failed = []
    for command in old:
        start = time.perf_counter()
        if not _rerun(command, data, codes[command]):
            failed.append(command)
            continue
        minutes = round((time.perf_counter() - start) / 60, 1)
        made[command] = {"code": codes[command], "minutes": minutes}
        ledger.write_text(json.dumps(made, indent=1) + "\n")
    if failed:
        raise SystemExit(f"These failed, and their results are old: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
