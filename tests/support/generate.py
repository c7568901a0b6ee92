"""Files made from the declarations. `python -m tests.support.generate` rewrites them."""

import subprocess
import sys

from tests.support import contract
from tests.support.reference_pages import reference_pages
from tests.support.stubs import stubs

if __name__ == "__main__":
    for path, text in reference_pages().items():
        path.write_text(text, encoding="utf-8")
    for path, text in stubs().items():
        path.write_text(text, encoding="utf-8")
        subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", path], check=True)
    # The snapshot only ever grows.
    lines = sorted(contract.promised() | contract.current())
    contract.SNAPSHOT.write_text("\n".join(lines) + "\n", encoding="utf-8")
