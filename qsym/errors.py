"""The exceptions and warnings that callers may want to catch by name."""


class TooLargeError(ValueError):
    """The work asked for is past a documented size limit."""


class AccuracyError(TooLargeError, RuntimeError):
    """A solver reached its limits before it could vouch for its result."""


class WorkersLostError(RuntimeError):
    """The cluster or executor went away before its work was done."""


class QsymWarning(UserWarning):
    """Base class of qsym's warnings."""


class DriftWarning(QsymWarning):
    """A simulation had not settled, so its time average is not a steady-state value."""


class FailedPointWarning(QsymWarning):
    """Some points of a sweep failed and hold NaN."""


class FitWarning(QsymWarning):
    """Something speaks against a fitted rate, such as several clones in the sample."""


class KaryotypeWarning(QsymWarning):
    """A genome file could be read, but may not mean what it seems to."""


def missing_extra(package: str, extra: str) -> ImportError:
    """The error for an optional dependency, with the command that installs it."""
    return ImportError(
        f"this needs {package}, which comes with qsym's '{extra}' extra: "
        f'run  pip install ".[{extra}]"  in your copy of the qsym source'
    )
