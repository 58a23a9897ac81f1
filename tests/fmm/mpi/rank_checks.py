"""Run by test_ranks.py under mpiexec. Every rank makes the same particles and takes its share of them."""

import pickle
import warnings
from unittest import mock

import numpy as np
import pytest
from fmm.direct_sums import cloud, clusters, error
from mpi4py import MPI

import sdalib as sda
import sdalib_fmm as fmm
from sdalib_fmm.mpi import team

comm = MPI.COMM_WORLD
warnings.simplefilter("error")


def share(count, empty_rank):
    """Uneven shares in no spatial order."""
    ranks = [rank for rank in range(comm.size) if rank != empty_rank] or [0]
    return np.flatnonzero(np.random.default_rng(count).choice([*ranks, ranks[0]], count) == comm.rank)[::-1]


def check(positions, charges, tol, empty_rank=None, targets=None, dipoles=None, **options):
    options |= {"field": True}
    mine, at = share(len(positions), empty_rank), share(len(positions if targets is None else targets), empty_rank)
    exact = fmm.direct(positions, charges, targets=targets, dipoles=dipoles, threads=1, **options)
    own = {"targets": None if targets is None else targets[at], "dipoles": None if dipoles is None else dipoles[mine]}
    if np.ndim(options.get("softening")):
        options["softening"] = options["softening"][mine]
    result = fmm.evaluate(positions[mine], charges[..., mine], tol=tol, leaf_size=30, comm=comm, **own, **options)
    for values, wanted, axis in [(result.potential, exact.potential, -1), (result.field, exact.field, -2)]:
        squares = comm.allreduce((abs(values - wanted.take(at, axis)) ** 2).sum())
        assert np.sqrt(squares) <= tol * np.linalg.norm(wanted), (np.sqrt(squares) / np.linalg.norm(wanted), tol)
    if targets is None:
        np.testing.assert_allclose(result.energy, exact.energy, rtol=100 * tol)


positions, charges = clusters(5000)
check(positions, charges, 1e-6)
check(positions, charges, 1e-6, empty_rank=0)
check(positions, np.array([charges, charges**2]), 1e-3, empty_rank=1)
check(positions, charges, 1e-3, kernel="exp(-0.5*r)/r")
check(positions, charges, 1e-6, targets=4 * cloud(700)[0], dipoles=cloud(5000)[0])
check(np.concatenate([np.round(positions * 4), [[1e9, 0, 0]]]), np.ones(5001), 1e-6)
for count in (0, 1, 3, 20):
    check(positions[:count], charges[:count], 1e-6)
for count in (0, 3, 20):
    check(positions[:count], charges[:count], 1e-6, periodic=2, softening=0.1)

lengths = np.geomspace(5e-4, 0.5, 5000)
check(positions, charges + 1j * charges[::-1], 1e-6, periodic=(1, 1.3, 5), empty_rank=1)
check(cloud(5000)[0], abs(charges), 1e-6, softening=lengths)
check(cloud(5000)[0], charges, 1e-6, periodic=2, softening=lengths, targets=cloud(700, seed=3)[0])

mine, momenta = share(5000, 0), np.outer(np.resize([5, 50], 5000), [0, 0, 1])
exact = fmm.space_charge(positions, charges, momenta, bins=2, tol=1e-6, threads=1)
fields = fmm.space_charge(positions[mine], charges[mine], momenta[mine], bins=2, comm=comm)
assert comm.allreduce(((fields.magnetic - exact.magnetic[mine]) ** 2).sum()) < 4e-12 * (exact.magnetic**2).sum()

# A solver moves, with new lengths of softening.
(points, masses), mine = cloud(3000), share(3000, None)
solver = fmm.Solver(points[mine], periodic=2, softening=0.01, field=True, leaf_size=30, comm=comm)
solver.move(1.1 * points[mine], softening=lengths[2000:][mine])
exact = fmm.direct(1.1 * points, masses, periodic=2, softening=lengths[2000:], field=True, threads=1).field
assert comm.allreduce(((solver.evaluate(masses[mine]).field - exact[mine]) ** 2).sum()) < 1e-12 * (exact**2).sum()


class NarrowCounts(MPI.Intracomm):
    """A library whose counts and offsets end at 20,000 bytes, as some end at 2^31 items."""

    def Alltoallv(self, outgoing, incoming):
        assert max(outgoing[0].nbytes, incoming[0].nbytes) <= 20_000
        super().Alltoallv(outgoing, incoming)

    def alltoall(self, parcels):
        assert len(pickle.dumps(parcels)) <= 20_000
        return super().alltoall(parcels)


mine = share(5000, 1)
at_once = fmm.evaluate(positions[mine], charges[mine], field=True, leaf_size=30, comm=comm)
with mock.patch.object(team, "MOST_BYTES", 20_000):
    in_pieces = fmm.evaluate(positions[mine], charges[mine], field=True, leaf_size=30, comm=NarrowCounts(comm))
np.testing.assert_array_equal(in_pieces.field, at_once.field)

# Ranks that share 8 of a node's 64 processors divide those 8.
with mock.patch("os.sched_getaffinity", lambda _: set(range(8)), create=True), mock.patch("os.cpu_count", lambda: 64):
    assert team.Team(comm).threads == 8 // comm.size

# With a constant kernel, each target sees each source once.
mine = share(5000, None)
counted = fmm.evaluate(positions[mine], 1.0 + mine, kernel="1", order=1, leaf_size=5, comm=comm).potential
np.testing.assert_allclose(counted, 5000 * 5001 / 2 - 1 - mine, rtol=0, atol=1e-5)

# A rank holds its share and a boundary, even when an outlier's box surrounds all the rest.
positions, charges = cloud(300_000)
positions[0], mine = 1e6, share(300_000, None)
solver = fmm.Solver(positions[mine], tol=1e-3, leaf_size=20, comm=comm)
own, visiting = (
    len(solver._problem.sources.rows),
    sum(lists.sources.stride for lists in solver._problem._visiting if lists),
)
assert abs(own * comm.size / 300_000 - 1) < 0.15 and visiting <= 0.4 * (300_000 - own), (own, visiting)
targets = cloud(200, seed=comm.rank)[0]
at_targets = solver.evaluate(charges[mine], targets=targets).potential
assert error(at_targets, fmm.direct(positions, charges, targets=targets, threads=1).potential) < 1e-3

# Bad input on the last rank raises on all of them, and the next call works.
last, good = comm.rank == comm.size - 1, {"positions": positions[mine[:50]], "charges": charges[mine[:50]]}
mistakes = [
    ({"charges": np.full(50, np.nan)}, "charges has NaN in row 0"),
    ({"positions": np.ones((3, 50))}, "positions must have shape"),
    ({"kernel": "exp(-k*r)"}, "need values"),
    ({"positions": np.outer([0, 1e-250, *range(1, 49)], [1, 0, 0])}, "closer than"),
    *([({"tol": 1e-3}, "agree on tol"), ({"field": True}, "agree on field")] if comm.size > 1 else []),
]
for mistake, message in mistakes:
    with pytest.raises(sda.SdaError, match=message):
        fmm.evaluate(**good | (mistake if last else {}), comm=comm)
    assert fmm.evaluate(**good, comm=comm).potential.shape == (50,)

finished = comm.gather(comm.rank)
if comm.rank == 0:
    print(f"{len(finished)} ranks finished")
