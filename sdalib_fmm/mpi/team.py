"""Collective operations that cannot deadlock: an error on one rank is raised on all."""

import os
import pickle
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from sdalib import SdaError
from sdalib.plugin import SdaTypeError, SdaValueError
from sdalib_fmm.runtime.progress import phase
from sdalib_fmm.runtime.workers import available_threads


class Team:
    """The ranks of a communicator. Use its operations inside `together`.

    Each operation starts with a roll call. A rank that fails answers the next roll call with its error instead,
    whichever operation the others have reached.
    """

    def __init__(self, comm: Any) -> None:
        self._mpi: Any = sys.modules.get("mpi4py.MPI")
        if self._mpi is None or not isinstance(comm, self._mpi.Intracomm) or comm == self._mpi.COMM_NULL:
            raise SdaTypeError(f"comm must be an mpi4py communicator, such as MPI.COMM_WORLD, not {comm!r}")
        self._comm, self.rank, self.size, self._all_know = comm, comm.Get_rank(), comm.Get_size(), False
        self.bytes_sent: Counter[str] = Counter()  # to other ranks, by purpose
        node = comm.Split_type(self._mpi.COMM_TYPE_SHARED)
        self.threads = max(1, min(available_threads(), (os.cpu_count() or 1) // node.Get_size()))
        node.Free()

    @contextmanager
    def together(self) -> Iterator[None]:
        """Run a block on every rank. It ends well on all of them, or raises on all of them."""
        self._all_know = False
        try:
            yield
        except Exception as error:
            if not self._all_know:
                self._roll_call(error)
            raise
        self._roll_call()

    def _roll_call(self, error: Exception | None = None) -> None:
        failed = np.array(self.size if error is None else self.rank)
        self._comm.Allreduce(self._mpi.IN_PLACE, failed, self._mpi.MIN)
        if failed < self.size:
            self._all_know = True
            kind, message = self._comm.bcast(
                (type(error) if isinstance(error, SdaError) else SdaError, f"{error}"), int(failed)
            )
            if error is None:
                raise kind(f"on rank {failed}: {message or 'an error'}")

    def gather(self, value: Any) -> list[Any]:
        """The value of each rank."""
        with phase("communication"):
            self._roll_call()
            return self._comm.allgather(value)

    def agree(self, **choices: Any) -> None:
        """Refuse choices that differ between ranks."""
        everyone = self.gather(choices)
        for name in choices:
            for rank, theirs in enumerate(everyone):
                if theirs[name] != everyone[0][name]:
                    self._all_know = True
                    difference = f"rank 0 has {everyone[0][name]}, rank {rank} has {theirs[name]}"
                    raise SdaValueError(f"all ranks must agree on {name}: {difference}")

    def total(self, share: np.ndarray) -> np.ndarray:
        """The sum over the ranks."""
        with phase("communication"):
            result = np.array(share, float, order="C")
            self._roll_call()
            self._comm.Allreduce(self._mpi.IN_PLACE, result)
            return result

    def deal(self, rows: np.ndarray, sent: np.ndarray, received: np.ndarray, purpose: str) -> np.ndarray:
        """Send each rank its count of consecutive rows. Gives the rows that arrive, by rank."""
        with phase("communication"):
            width, result = int(np.prod(rows.shape[1:])), np.empty((received.sum(), *rows.shape[1:]))
            self.bytes_sent[purpose] += 8 * width * int(sent.sum() - sent[self.rank])
            self._roll_call()
            self._comm.Alltoallv([rows, sent * width], [result, received * width])
            return result

    def swap(self, parcels: Sequence[Any], purpose: str) -> list[Any]:
        """Send each rank its parcel. Gives the parcel from each rank."""
        with phase("communication"):
            packed = [pickle.dumps(parcel, pickle.HIGHEST_PROTOCOL) for parcel in parcels]
            self.bytes_sent[purpose] += sum(map(len, packed)) - len(packed[self.rank])
            self._roll_call()
            return [pickle.loads(parcel) for parcel in self._comm.alltoall(packed)]
