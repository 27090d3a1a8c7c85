"""Noticing an edit of the plant's files, and having it taken up."""

import logging
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from pumptwin.engine.errors import InputError, PumptwinError
from pumptwin.engine.files.plant.layers import find, read_layers
from pumptwin.engine.files.plant.reader import read_plant
from pumptwin.engine.files.plant.shape import anchor_files, file_names
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.worker import Worker

log = logging.getLogger(__name__)
_AGAIN_S = 30.0
"""A refused edit is tried again this often, as its fault may lie outside the files."""

Stamps = dict[Path, tuple[int, ...] | None]


class PlantFile:
    """A plant file, with all that it extends and every file that they name."""

    def __init__(self, name: str | os.PathLike[str]) -> None:
        self.path = find(name).absolute()
        self.loaded: Stamps = {self.path: None}
        """The files as they were just before the last attempt to load them."""

    def stamps(self) -> Stamps:
        """The files as they are."""
        return {path: _stamp(path) for path in self.loaded}

    def load(self) -> Plant:
        """Raises PlantError with every fault."""
        self.loaded = before = self.stamps()
        self.loaded = {path: before.get(path) or _stamp(path) for path in self._paths()}
        return read_plant(Plant, self.path)

    def _paths(self) -> Iterator[Path]:
        for layer in read_layers(self.path):
            yield Path(layer.label)  # as named, since a link may be turned to another file
            yield from map(Path, file_names(anchor_files(Plant, layer.document, layer.folder)))


class Reloader(Worker):
    """An edit counts once the files have stood still for a turn, so none is read half written."""

    name, idle_s = "reloading", 0.5

    def __init__(self, file: PlantFile, take_up: Callable[[Plant], None]) -> None:
        super().__init__()
        self._file, self._take_up = file, take_up
        self._seen, self._tried_s = file.loaded, 0.0
        self.reloads = 0
        self.faults: tuple[str, ...] = ()
        """Why the files as they are were refused."""

    def step(self) -> bool:
        before, self._seen = self._seen, self._file.stamps()
        again = self.faults and time.monotonic() > self._tried_s + _AGAIN_S
        if before == self._seen and (again or self._seen != self._file.loaded):
            faults, self._tried_s = self._reload(), time.monotonic()
            if faults and faults != self.faults:
                log.warning("the edit is refused, and the plant runs on:\n%s", "\n".join(faults))
            self.faults = faults
        return False

    def _reload(self) -> tuple[str, ...]:
        try:
            plant = self._file.load()
            self._take_up(plant)
        except InputError as error:
            return error.faults
        except (PumptwinError, OSError, sqlite3.DatabaseError) as error:
            return (str(error),)
        except Exception as error:
            log.exception("the edited plant met a fault in pumptwin")
            return (f"it met a fault in pumptwin: {error!r}",)
        self.reloads += 1
        log.info("\n".join([f"took up the edit of {self._file.path}", *plant.notices]))
        return ()


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
