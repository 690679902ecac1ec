"""Peak resident memory, which also counts what compiled code allocates."""

import ctypes
import platform
import re
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def extra_peak(notes):
    """Set notes["peak_bytes"] to the most that the block adds. Needs Linux's glibc."""
    if platform.libc_ver()[0] != "glibc":
        yield
        return
    ctypes.CDLL(None).malloc_trim(0)  # Reused free pages would hide growth.
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak: see proc(5).
    before = peak_bytes()
    yield
    notes["peak_bytes"] = peak_bytes() - before


def peak_bytes():
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])
