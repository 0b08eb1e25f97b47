"""A file that keeps the finished tasks of a long job, so that the job can go on from there.

It is a NumPy .npz archive of plain arrays, with no pickle. The array "header" is JSON, and the array
"3 0" is the first result of task 3.
"""

import io
import json
import os
import time
import zipfile
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from netepi_sym import cache, files
from netepi_sym.errors import InputError
from netepi_sym.numerics.executors import ExecutorLike, run_tasks

Task = TypeVar("Task")
Arrays = list[np.ndarray]

_KIND = f"{files.MARK}: a checkpoint"
# Work goes on for this many times as long as the last save took, so saving costs at most a tenth.
_WORK_PER_SAVE = 10


class Checkpoint:
    """What has been finished of one job. Without a path, nothing is read or written."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        if not isinstance(path, str | os.PathLike | None) or path == "":
            raise InputError(f'checkpoint is {path!r}. Give the name of a file, such as "job.checkpoint".')
        self.path = path
        self._job: str | None = None
        self._choices: dict[str, int] = {}
        self._finished: dict[int, Arrays] = {}
        self._saved, self._next_save = 0, 0.0
        if path is not None and os.path.exists(path):
            self._read(path)

    def settle(self, name: str, proposal: int) -> int:
        """A free choice, such as a fresh seed. A job that goes on keeps the one that it began with."""
        return self._choices.setdefault(name, proposal)

    def run(
        self,
        job: object,
        function: Callable[[Task], Arrays],
        tasks: Sequence[Task],
        executor: ExecutorLike | None,
        advance: Callable[[Task], object],
    ) -> list[Arrays]:
        """Like `run_tasks`, but finished tasks are not run again. `job` is all that decides the results."""
        if self.path is None:
            return run_tasks(function, tasks, executor, advance)
        self._begin(cache.key(job, self._choices))
        for index in self._finished:
            advance(tasks[index])

        def ended(task: Task) -> None:
            if time.monotonic() >= self._next_save:
                self._save()
            advance(task)

        try:
            return run_tasks(function, tasks, executor, ended, self._finished)
        finally:
            if len(self._finished) > self._saved:
                self._save()

    def _begin(self, job: str) -> None:
        if self._job is None:
            self._job = job
            self._save()  # A file that cannot be written is found before any work is done.
        elif self._job != job:
            raise InputError(
                f"The checkpoint {self.path} belongs to another job, or to another version of netepi-sym or "
                "Python. Repeat that job exactly, or choose another file, or delete this one."
            )

    def _read(self, path: str | os.PathLike[str]) -> None:
        try:
            if not os.path.isfile(path):
                raise ValueError("not a regular file")
            with open(path, "rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
                header = json.loads(bytes(archive["header"]))
                if header["kind"] != _KIND:
                    raise ValueError("another kind of archive")
                self._job, self._choices = str(header["job"]), dict(header["choices"])
                for task, count in header["finished"]:
                    self._finished[task] = [archive[f"{task} {part}"] for part in range(count)]
        except PermissionError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
        except (OSError, EOFError, ValueError, TypeError, KeyError, RuntimeError, zipfile.BadZipFile):
            raise InputError(
                f"{path} exists, and is not a checkpoint of netepi-sym or is damaged. It was left as it is. "
                "Choose another file, or delete this one."
            ) from None
        self._saved = len(self._finished)

    def _save(self) -> None:
        assert self.path is not None
        began, finished = time.monotonic(), self._finished
        counts = [(task, len(parts)) for task, parts in finished.items()]
        header = {"kind": _KIND, "job": self._job, "choices": self._choices, "finished": counts}
        arrays = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
        arrays |= {f"{task} {i}": part for task, parts in finished.items() for i, part in enumerate(parts)}
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
        files.write(self.path, stream.getvalue())
        self._saved = len(finished)
        self._next_save = time.monotonic() + _WORK_PER_SAVE * (time.monotonic() - began)
