"""Opening a port by its name, and saying what to do where that fails."""

import contextlib
import errno
import hashlib
import re
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import filelock
import serial

from analyzer.listening import drivers, network
from analyzer.listening.adapters import device_of
from analyzer.listening.listener import Listener, open_silently
from analyzer.model.errors import InputError
from analyzer.model.inputs import ReadOptions

_MISSING = "{name}: no such port; check the cable, and list the ports with `hartscope ports`"
_BUSY = "{name} is busy: close the program that has it open, or give hartscope a modem of its own"
_OURS = "{name} is busy: another hartscope is listening to it; stop that one, or view its recording"
_DENIED = "{name}: permission denied; join the group that owns it (often dialout) and log in again"
_BY_ERRNO = {
    **dict.fromkeys((errno.ENOENT, errno.ENODEV, errno.ENXIO), _MISSING),
    **dict.fromkeys((errno.EBUSY, errno.EAGAIN), _BUSY),
    **dict.fromkeys((errno.EACCES, errno.EPERM), _DENIED),
}
_BY_WINDOWS_ERROR = {
    31: "{name}: the adapter or its driver is not working (Windows error 31); "
    "plug it in again, and if that does not help install another version of its driver",
    87: "{name}: the port refuses these settings (Windows error 87); check --baud and --parity",
    121: "{name}: the adapter does not answer (Windows error 121); plug it in again, "
    "or if it is a Bluetooth modem check that it is switched on, paired and in range",
}
_READ_TIMED_OUT = 1460  # how Wine ends a read that brought nothing


def listen(name: str, options: ReadOptions) -> Listener:
    """Open a port for listening. Raises InputError with what to do about a failure."""
    if "://" in name:
        return network.listen(name, options)
    device = device_of(name)
    if drivers.is_pseudo_terminal(device):
        # It has no parity, and refuses to be set to it a second time.
        options = replace(options, parity="none")
    unlock = _lock(name, device)
    try:
        return _open(device, options, unlock)
    except Exception as error:  # termios.error is not an OSError
        unlock()
        raise InputError(_explain(name, error)) from None


def _lock(name: str, device: str) -> Callable[[], None]:
    """Opening a port that is in use would raise its RTS, so a file tells other copies of us."""
    digest = hashlib.sha256(device.encode(errors="replace")).hexdigest()[:16]
    try:
        path = Path(tempfile.gettempdir(), f"hartscope-{digest}.lock")
        lock = filelock.FileLock(path, mode=0o666, thread_local=False)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(_OURS.format(name=name)) from None
    except OSError:  # such as another user's file; the port has a lock of its own as well
        return lambda: None

    def unlock() -> None:
        with contextlib.suppress(OSError):
            path.unlink()  # first, so that it cannot be the next holder's file
        lock.release()

    return unlock


def _open(device: str, options: ReadOptions, unlock: Callable[[], None]) -> Listener:
    def close() -> None:
        with contextlib.suppress(OSError):
            port.close()
        unlock()

    def read() -> tuple[bytes, list[int]]:
        try:
            return port.read(max(1, port.in_waiting)), []
        except serial.SerialException as error:
            if _windows_error(error) == _READ_TIMED_OUT:
                return b"", []
            raise OSError("the adapter is gone") from error

    if sys.platform == "win32":
        port = serial.Serial()
        open_silently(port, f"\\\\.\\{device}", options)
    else:
        import termios

        from analyzer.listening import posix

        port = posix.Port(exclusive=True)
        open_silently(port, device, options)
        with contextlib.suppress(termios.error):
            return port.listener(device, options, close)
    return Listener(read, close, uncertainty_ms=drivers.UNKNOWN.uncertainty_ms)


def _windows_error(error: Exception) -> int:
    """pyserial hands on only the text of Windows' error, in which its number comes last."""
    found = re.search(r", None, (\d+)\)", str(error))
    return int(found[1]) if found else 0


def _explain(name: str, error: Exception) -> str:
    code, text = getattr(error, "errno", None) or 0, str(error)
    if advice := _BY_WINDOWS_ERROR.get(_windows_error(error)) or _BY_ERRNO.get(code):
        return advice.format(name=name)
    if "FileNotFoundError" in text:
        return _MISSING.format(name=name)
    if "PermissionError" in text:  # as Windows says "in use"
        return _BUSY.format(name=name)
    if re.search("Inappropriate ioctl|configure port", text) or code == errno.EISDIR:
        return f"{name} is not a serial port; list the ports with `hartscope ports`"
    if isinstance(error, OSError):
        return f"{name}: cannot open the port ({text}); check the adapter and its driver"
    return f"{name}: cannot open the port ({text}); check --baud and --parity"
