"""Results on disk, as netCDF that plain xarray and R open. docs/reference/result-files.md has the format."""

from qsym.storage.files import FORMAT_VERSION, load, save

__all__ = ["FORMAT_VERSION", "load", "save"]
