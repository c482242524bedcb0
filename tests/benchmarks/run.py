"""Run every benchmark, each in a process of its own, and print the tables.

Run with ``python tests/benchmarks/run.py``.
"""

import subprocess
import sys
from pathlib import Path

for name in ("evaluation", "derivation", "numerical", "simulation"):
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
