"""Collective operations that cannot deadlock: an error on one rank is raised on all."""

import math
import os
import pickle
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np

from sdalib import SdaError
from sdalib.plugin import SdaTypeError, SdaValueError
from sdalib_fmm.runtime.progress import phase
from sdalib_fmm.runtime.workers import available_threads

# That a rank sends, or receives, in one exchange. Before MPI 4, as in Open MPI 5, counts and offsets have 32 bits.
MOST_BYTES = 2**30


def fair_threads(own: set[int], everyone: Sequence[set[int]]) -> int:
    """A rank's share of its processors, given those of each rank on the node. Each is split among its users."""
    users = Counter(processor for theirs in everyone for processor in theirs)
    return max(1, int(sum(Fraction(1, users[processor]) for processor in own)))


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
        own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(available_threads()))
        self.threads = min(fair_threads(own, node.allgather(own)), available_threads())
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
            width, result = math.prod(rows.shape[1:]), np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
            self.bytes_sent[purpose] += rows.itemsize * width * int(sent.sum() - sent[self.rank])
            outgoing, incoming = rows.reshape(-1), result.reshape(-1)
            sent, received = sent * width, received * width
            largest = np.max(self.gather((max(rows.nbytes, result.nbytes), max(sent.max(), received.max()))), axis=0)
            if largest[0] <= MOST_BYTES:
                self._comm.Alltoallv([outgoing, sent], [incoming, received])
            else:
                parts = np.split(outgoing, np.cumsum(sent)[:-1]), np.split(incoming, np.cumsum(received)[:-1])
                step = max(MOST_BYTES // (rows.itemsize * self.size), 1)
                for start in range(0, largest[1], step):
                    self._deal_pieces(*([part[start : start + step] for part in side] for side in parts))
            return result

    def _deal_pieces(self, outgoing: list[np.ndarray], incoming: list[np.ndarray]) -> None:
        """Send each rank its piece, and fill the piece from each."""
        sent, received = ([len(piece) for piece in side] for side in (outgoing, incoming))
        leaving, arrived = np.concatenate(outgoing), np.empty(sum(received), incoming[0].dtype)
        self._roll_call()
        self._comm.Alltoallv([leaving, sent], [arrived, received])
        for piece, values in zip(incoming, np.split(arrived, np.cumsum(received)[:-1]), strict=True):
            piece[:] = values

    def swap(self, parcels: Sequence[Any], purpose: str) -> list[Any]:
        """Send each rank its parcel. Gives the parcel from each rank."""
        with phase("communication"):
            packed = [pickle.dumps(parcel, pickle.HIGHEST_PROTOCOL) for parcel in parcels]
            sent = [len(parcel) for parcel in packed]
            self._roll_call()
            received = np.array(self._comm.alltoall(sent))
            arrived = self.deal(np.frombuffer(b"".join(packed), np.uint8), np.array(sent), received, purpose)
            return [pickle.loads(parcel.data) for parcel in np.split(arrived, np.cumsum(received)[:-1])]
