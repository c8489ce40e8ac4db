"""Install a wheel, an sdist or a git URL outside the checkout, and run the README's example.

First without extras, where only the plot may fail, and then with all of them.
"""

import os
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

README = Path(__file__).resolve().parents[1] / "README.md"


def main(source: str) -> None:
    """`source` is a file's path, or a URL that pip knows."""
    url = source if "://" in source else Path(source).resolve(strict=True).as_uri()
    example = re.findall(r"```python\n(.*?)```", README.read_text(encoding="utf-8"), re.DOTALL)[0]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with tempfile.TemporaryDirectory() as folder:
        # An old pip refuses a git+file URL that names no host.
        venv.create(folder, with_pip=True, upgrade_deps=True)
        python = Path(folder, "Scripts" if os.name == "nt" else "bin", "python")

        def run_example(requirement: str) -> subprocess.CompletedProcess[str]:
            install = [python, "-m", "pip", "install", "--quiet", f"{requirement} @ {url}"]
            subprocess.run(install, cwd=folder, env=environment, check=True)
            command = [python, "-c", example]
            return subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, text=True
            )

        bare = run_example("siminf-rs")
        if not bare.stdout or not bare.stderr.rstrip().endswith("siminf-rs[plot]"):
            sys.exit(f"Without extras, the example must run up to its plot:\n{bare.stderr}")
        whole = run_example("siminf-rs[all]")
        if whole.returncode != 0 or whole.stdout != bare.stdout:
            sys.exit(f"With all extras, the example failed or changed:\n{whole.stderr}")
    print(f"{source} runs the README's example, with and without extras")


if __name__ == "__main__":
    main(*sys.argv[1:])
