import os
import subprocess
import sys


def test_a_kernel_compiles_in_memory_when_no_cache_folder_is_writable(tmp_path):
    # Root may write anywhere, so each folder is blocked by a file that stands in its place.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    (tmp_path / "script.py").write_text(
        "from thalweg.kernels.jit import jit\n"
        "@jit\n"
        "def double(x):\n"
        "    return 2 * x\n"
        "print(double(21), double.stats.cache_path)\n"
    )
    folders = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))
    command = [sys.executable, tmp_path / "script.py"]
    run = subprocess.run(command, env=os.environ | folders, capture_output=True, text=True)
    assert run.stdout.split() == ["42", "None"], run.stderr
