"""Writing data that were made or changed in Python."""

from os import PathLike
from pathlib import Path

from hpcfwi.commands import command
from hpcfwi.errors import require_type
from hpcfwi.io import data_file
from hpcfwi.io.files import reserve_output
from hpcfwi.survey import Data


@command
def write_data(
    path: str | PathLike[str], data: Data, *, overwrite: bool = False, dense: bool = False
) -> None:
    """Write data to an HDF5 file such as "observed/data.h5", which a config can then name.

    An existing file is replaced only with `overwrite`. A large moving spread is written as a table
    of traces, unless `dense` asks for arrays by source and receiver. Under MPI, rank 0 writes.
    """
    require_type("data", data, Data)
    reserve_output(Path(path), overwrite)
    data_file.write_data(Path(path), data, "", dense=dense)
