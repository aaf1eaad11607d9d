"""The signals that stop a command. They are held back until there is a handler to word them."""

import signal

_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def heeded() -> list[signal.Signals]:
    """Under nohup, a hang-up stops nothing."""
    return [n for n in _STOPS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]


def hold() -> None:
    """A child process begins with them held too."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)


def release() -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)


def ignore() -> None:
    for number in _STOPS:
        signal.signal(number, signal.SIG_IGN)


def interrupt_once() -> None:
    """Turn the first into KeyboardInterrupt: the terminal and the parent may both send one."""

    def interrupt(*_: object) -> None:
        ignore()
        raise KeyboardInterrupt

    for number in heeded():
        signal.signal(number, interrupt)
    release()
