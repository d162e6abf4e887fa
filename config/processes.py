"""A name for this process, by which another can tell later whether it is still alive."""

import os
import platform
from contextlib import suppress
from pathlib import Path

_PROC = Path("/proc")


def this_process() -> str:
    """The host, its boot, the container, the process id and its start. Only Linux gives them all."""
    return " ".join([*_place(), str(os.getpid()), _start(os.getpid()) or "-"])


def is_alive(process: str | None) -> bool | None:
    """None if that cannot be seen from here, as for a process on another machine or in another container."""
    match (process or "").rsplit(" ", 4):
        case [host, boot, container, pid, start] if pid.isdecimal() and host == _place()[0]:
            if boot != _place()[1]:
                return False
            return _runs(int(pid), start) if container == _place()[2] else None
    return None


def _place() -> tuple[str, str, str]:
    boot = container = "-"
    with suppress(OSError):
        boot = (_PROC / "sys/kernel/random/boot_id").read_text().strip()
        container = str((_PROC / "self/ns/pid").stat().st_ino)
    return platform.node(), boot, container


def _runs(pid: int, start: str) -> bool:
    try:
        os.kill(pid, 0)  # Signal 0 is not sent; it only asks whether the process exists.
    except ProcessLookupError:
        return False
    except PermissionError:
        pass  # It is another user's.
    return _start(pid) in (start, None)


def _start(pid: int) -> str | None:
    """In clock ticks since the boot, which tell a process from a later one with its id."""
    try:
        state, *fields = (_PROC / f"{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except (OSError, ValueError):
        return None
    return "ended" if state == b"Z" else fields[18].decode()
