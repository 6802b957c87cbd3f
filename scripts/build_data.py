"""Rebuild the package's SimBench extract: `python scripts/build_data.py [WHEEL]`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from paed_gym.data import simbench

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        if len(sys.argv) == 1:
            download = ["pip", "download", "--no-deps", "--dest", folder, simbench.WHEEL]
            subprocess.run([sys.executable, "-m", *download], check=True)
        simbench.rebuild(sys.argv[1] if len(sys.argv) > 1 else next(Path(folder).glob("*.whl")))
    print(f"Wrote {simbench.EXTRACT} ({simbench.EXTRACT.stat().st_size / 1e6:.1f} MB)")
