"""Between points and a periodic mesh, through a Kaiser-Bessel window that spans `width` cells along each axis."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.polynomial import chebyshev

from sdalib.plugin import Kernel, Module, Pointer, Value, f64, i64
from sdalib_fmm.runtime.lanes import MAX_LANES, aligned, lane_type, padded
from sdalib_fmm.runtime.libraries import native
from sdalib_fmm.runtime.workers import Task, Workers

SHARPNESS = 2.5  # β per cell of width. Aliases are then near exp(-β)
BATCH = 32


@cache
def _window_polynomials(width: int) -> np.ndarray:
    """[power of t, node]: the window at its nodes, for a point that lies (t + 1) / 2 of the way across its cell."""
    degree = width + 1
    t = np.cos(np.pi * (np.arange(2 * degree) + 0.5) / (2 * degree))[:, None]
    z = (np.arange(width) + 0.5 - width / 2 - t / 2) / (width / 2)
    window = np.i0(SHARPNESS * width * np.sqrt(1 - z * z)) / np.i0(SHARPNESS * width)
    powers = np.zeros((degree + 1, padded(width)))
    for node, series in enumerate(chebyshev.chebfit(t[:, 0], window, degree).T):
        polynomial = chebyshev.cheb2poly(series)
        powers[: len(polynomial), node] = polynomial
    return powers


def _transform(width: int, angles: np.ndarray) -> np.ndarray:
    """The window's Fourier transform, at angles per cell up to π."""
    root = width * np.sqrt(SHARPNESS**2 - angles**2 / 4)
    return width * np.sinh(root) / root / np.i0(SHARPNESS * width)


def _each_point(kernel: Kernel, width: int, visit: Callable[[Value, Value, list[Pointer]], None]) -> None:
    """Emit `visit` for the points [start, stop), each with its index, the place of its cell, and its three windows.

    The windows of a batch are worked out first: their chains of products then overlap.
    """
    a, vector, powers = kernel.arguments, lane_type(), _window_polynomials(width)
    lanes, run = vector.lanes, padded(width, vector.lanes)
    places, fractions = kernel.array(i64, BATCH), kernel.array(f64, 3 * BATCH)
    windows = kernel.array(vector, 3 * BATCH * run // lanes).cast(f64)
    with kernel.loop(a.start, a.stop, BATCH) as first:
        count = (a.stop - first).min(BATCH)
        with kernel.loop(0, count, lanes) as i:
            total = kernel.value(0.0, vector)
            for axis in range(3):
                place = (a.columns.load(axis * a.stride + first + i, lanes) - a.origin[axis]) * a.density[axis]
                cell = place.intrinsic("floor").max(0.0).min((a.shape[axis] - 1).to(f64))
                fractions.store(axis * BATCH + i, 2 * (place - cell) - 1)
                total = total + cell * a.steps[axis].to(f64)
            places.store(i, total.to(i64))
        for start in range(0, width, lanes):
            highest, *lower = (kernel.value(row[start : start + lanes].tolist(), vector) for row in powers[::-1])
            with kernel.loop(0, count) as i:
                for axis in range(3):
                    t, total = fractions[axis * BATCH + i].splat(lanes), highest
                    for coefficient in lower:
                        total = total * t + coefficient
                    windows.store((3 * i + axis) * run + start, total)
        with kernel.loop(0, count) as i:
            visit(first + i, places[i], [windows + (3 * i + axis) * run for axis in range(3)])


def _spread(kernel: Kernel, width: int) -> None:
    a, lanes = kernel.arguments, lane_type().lanes
    run = padded(width, lanes)

    def visit(i: Value, place: Value, windows: list[Pointer]) -> None:
        (in_x, in_y, in_z), x_step = windows, a.steps[0]
        for start in range(0, width, lanes):
            along_z = in_z.load(start, lanes) * a.values[i]
            factors = [along_z * in_y[node] for node in range(width)]
            for x in range(width):
                plane, weight = a.mesh + (place + x * x_step + start), in_x[x]
                for y, factor in enumerate(factors):
                    plane.store(y * run, plane.load(y * run, lanes) + factor * weight)

    _each_point(kernel, width, visit)


def _gather(kernel: Kernel, width: int) -> None:
    a, lanes = kernel.arguments, lane_type().lanes

    def visit(i: Value, place: Value, windows: list[Pointer]) -> None:
        (in_x, in_y, in_z), total = windows, kernel.variable(0.0, lane_type())
        with kernel.loop(0, width) as x:
            for start in range(0, width, lanes):
                plane = a.mesh + (place + x * a.steps[0] + start)
                first, *others = (plane.load(y * a.steps[1], lanes) * in_y[y] for y in range(width))
                total += sum(others, first) * (in_z.load(start, lanes) * in_x[x])
        a.values[i] += total.sum()

    _each_point(kernel, width, visit)


def _fold(kernel: Kernel, width: int) -> None:
    a, run = kernel.arguments, padded(width, lane_type().lanes)
    nx, ny, nz = (a.shape[axis] for axis in range(3))
    with kernel.loop(0, nx + width - 1) as x, kernel.loop(0, nz) as z:
        runs, plane = a.mesh + (x * a.steps[0] + z * a.steps[2]), a.nodes + x % nx * nz * ny
        rows = [plane + (z + node) % nz * ny for node in range(width)]
        with kernel.loop(0, ny + width - 1, ny) as first, kernel.loop(0, ny.min(ny + width - 1 - first)) as y:
            for node, row in enumerate(rows):
                row[y] += runs[(first + y) * run + node]


@native
def mesh_transfer(width: int) -> Module:
    """Between points and meshes that have a margin of `width` - 1 nodes, and whose cells are `steps` apart.

    `spread` adds weights to a mesh [cell in z, x, y, node in z], whose last axis keeps all its vectors aligned.
    `fold` adds such a mesh to the nodes [x, z, y], which have no margin. `gather` sums a mesh [x, y, z] at points.
    """
    module, mesh = Module(), {"shape": i64.pointer, "steps": i64.pointer, "mesh": f64.pointer}
    points = {"columns": f64.pointer, "stride": i64, "origin": f64.pointer, "density": f64.pointer}
    for name, emit in {"spread": _spread, "gather": _gather}.items():
        with module.function(name, **points, **mesh, values=f64.pointer, start=i64, stop=i64) as kernel:
            emit(kernel, width)
    with module.function("fold", **mesh, nodes=f64.pointer) as kernel:
        _fold(kernel, width)
    return module


class Mesh:
    """`shape` cells over the box that has these `edges` from `origin`. Spectra are as `numpy.fft.rfftn` gives them."""

    def __init__(self, origin: np.ndarray, edges: np.ndarray, shape: np.ndarray, width: int, workers: Workers) -> None:
        self.shape, self.width, self.workers, self._run = shape, width, workers, padded(width, lane_type().lanes)
        self._cost = 1.0 * width * self._run
        self._geometry, self._code = (origin, shape / edges, shape), mesh_transfer(width)
        angles = [2 * np.pi * np.fft.fftfreq(size) for size in shape[:2]] + [2 * np.pi * np.fft.rfftfreq(shape[2])]
        self.wave_vectors = np.ix_(*(each * density for each, density in zip(angles, shape / edges, strict=True)))
        x, y, z = np.ix_(*(_transform(width, each) for each in angles))
        self.blur = (x * y * z) ** 2  # the factor on each wave from going to the mesh and back

    def spectrum(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of weights at padded columns of points."""
        (x, y, z), count, margin = self.shape.tolist(), columns.shape[1] - MAX_LANES, self.width - 1
        # A mesh for each thread's stretch of the points keeps the sums in the same order in every run.
        parts = max(min(self.workers.threads, count // (x * y * z)), 1)
        meshes = aligned(parts, z, x + margin, (y + margin) | 1, self._run)  # odd rows do not collide in the cache
        steps, nodes = np.array(meshes.strides)[[2, 3, 1]] // 8, np.zeros((x, z, y))

        def spread(part: int) -> Task:
            add = partial(self._code.spread, columns, columns.shape[1], *self._geometry, steps, meshes[part], weights)
            for start, stop in self.workers.slices(count * part // parts, count * (part + 1) // parts, self._cost):
                add(start, stop)
                yield (stop - start) / count

        self.workers.run([spread(part) for part in range(parts)])
        for mesh in meshes:
            self._code.fold(self.shape, steps, mesh, nodes)
        return np.fft.rfftn(nodes.swapaxes(1, 2))

    def add_waves(self, spectrum: np.ndarray, columns: np.ndarray, results: np.ndarray) -> None:
        """Add the sum of the waves of a spectrum to the results at padded columns of points."""
        nodes = np.fft.irfftn(spectrum, self.shape.tolist(), (0, 1, 2), norm="forward")
        mesh = np.ascontiguousarray(np.pad(nodes, [(0, self.width - 1)] * 2 + [(0, self._run - 1)], "wrap"))
        steps = np.array(mesh.strides) // 8
        gather = partial(self._code.gather, columns, columns.shape[1], *self._geometry, steps, mesh, results)
        self.workers.each(gather, 0, columns.shape[1] - MAX_LANES, self._cost)
