"""The packages that a service imports to answer a request, among those installed: `python -m benchmarks.footprint`.

Run it where Prudent is installed with no extras. The memory is read from Linux's /proc.
"""

from __future__ import annotations

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from importlib import metadata
from pathlib import Path
from urllib.error import URLError
from urllib.request import Request, urlopen

from benchmarks import scale


def megabytes(distribution: metadata.Distribution) -> float:
    paths = (Path(file.locate()) for file in distribution.files or ())
    return sum(path.stat().st_size for path in paths if path.is_file()) / 2**20


def serve_one(folder: Path) -> tuple[set[str], int]:
    """The top-level modules that were imported, and the resident megabytes."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    case = {"model": "scale", "covariates": dict.fromkeys(scale.COVARIATES, 0.0)}
    request = Request(
        f"http://127.0.0.1:{port}/prescribe", json.dumps(case).encode(), {"Content-Type": "application/json"}
    )
    command = [sys.executable, "-X", "importtime", "-m", "prudent_service", "serve", f"--port={port}", "--workers=1"]
    environment = os.environ | {"PRUDENT_DATABASE_URL": f"sqlite:///{folder}/registry.db"}
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, env=environment, stdout=log, stderr=log) as server,
    ):
        try:
            wait_for(request)
            resident = re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{server.pid}/status").read_text())[0]
        finally:
            server.terminate()
    return set(re.findall(r"import time:.*\| +(\w+)", (folder / "log").read_text())), int(resident) // 1024


def wait_for(request: Request) -> None:
    for _ in range(120):
        try:
            urlopen(request).close()
        except URLError:
            time.sleep(1)
        else:
            return
    sys.exit("The service did not answer.")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "problem.toml").write_text(scale.PROBLEM)
        scale.simulate(300, 0).to_csv(folder / "history.csv", index=False)
        scale.run(folder, "train", "problem.toml", "--data", "history.csv")
        serve_one(folder)  # it may compile, which imports more
        modules, resident = serve_one(folder)
    owners = metadata.packages_distributions()
    used = {owner for module in modules for owner in owners.get(module, ())}
    sizes = {each.name: megabytes(each) for each in metadata.distributions()}
    print(f"Installed: {sum(sizes.values()):.0f} MB. The service holds {resident} MB in memory.")
    for title, names in (("Imported", used), ("Not imported", sizes.keys() - used)):
        largest = ", ".join(f"{name} {sizes[name]:.0f}" for name in sorted(names, key=sizes.get, reverse=True)[:9])
        print(f"{title}: {len(names)} packages, {sum(map(sizes.get, names)):.0f} MB ({largest})")


if __name__ == "__main__":
    main()
