"""Execute the notebooks with this interpreter, and fail if any cell does.

python .ci/notebooks.py                  all of them; nothing is modified
python .ci/notebooks.py quick            those with "quick" in their name
python .ci/notebooks.py --write quick    and store the outputs
"""

import argparse
import base64
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

import bayesprem as bp

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
CELL_SECONDS = 600
_OURS = "|".join(kind.__name__ for kind in bp.BayespremWarning.__subclasses__())
# Python prints a warning between the path of the kernel's scratch file and a line of its source.
_WARNING = re.compile(rf"^.+?:\d+: ((?:{_OURS}): .*\n)(?:  .*\n)?", re.MULTILINE)
_PROGRESS = re.compile(r"^.* \((\d+ %, )?\d+ s\)\n", re.MULTILINE)


def execute(path: Path) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, as_version=4)
    # With no folders to search, "python3" can only be this interpreter's own kernel.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(
        notebook, kernel, timeout=CELL_SECONDS, record_timing=False, coalesce_streams=True
    )
    # A backend chosen for tests would keep the pictures out of the outputs.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as folder:
        if os.name == "posix":  # no port need be opened
            kernel.transport, kernel.ip = "ipc", str(Path(folder) / "kernel")
        return client.execute(cwd=folder, env=environment, cleanup_kc=True)


def tidy(notebook: nbformat.NotebookNode) -> list[str]:
    """Drop progress and the paths in our warnings, and return what else is on standard error."""
    stray = []
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                output.text = _PROGRESS.sub("", output.text)
                stray += _WARNING.sub("", output.text).strip().splitlines()
                output.text = _WARNING.sub(r"\1", output.text)
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("text", True)]
    return stray


def export_pictures(notebook: nbformat.NotebookNode) -> None:
    """A cell whose metadata has "export" also draws that file of the docs."""
    for cell in notebook.cells:
        if name := cell.metadata.get("export"):
            picture = base64.b64decode(cell.outputs[-1].data["image/png"])
            (FOLDER.parent / "docs" / name).write_bytes(picture)


def run(path: Path, write: bool) -> str | None:
    """What went wrong, if anything did."""
    try:
        notebook = execute(path)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        return str(error)
    if write:
        if stray := tidy(notebook):
            return "\n".join(["Not written, since its outputs would hold this:", *stray])
        nbformat.write(notebook, path)
        export_pictures(notebook)
    return None


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="a notebook's name, or a part of it")
    parser.add_argument("--write", action="store_true", help="store the outputs")
    options = parser.parse_args()
    known, paths = sorted(FOLDER.glob("*.ipynb")), set()
    for name in options.names or [""]:
        if not (found := {path for path in known if Path(name).name in path.name}):
            parser.error(f"No notebook matches {name!r}: {', '.join(p.stem for p in known)}.")
        paths |= found
    failures = 0
    for path in sorted(paths):
        start, fault = time.monotonic(), run(path, options.write)
        seconds = time.monotonic() - start
        print(f"{path.name}: {'FAILED' if fault else 'ok'} in {seconds:.0f} s", flush=True)
        if fault:
            print(fault, file=sys.stderr)
            failures += 1
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
