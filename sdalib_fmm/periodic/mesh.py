"""Between points and a periodic mesh, through a Kaiser-Bessel window that spans `width` cells along each axis."""

import itertools
from functools import cache, partial

import numpy as np
from numpy.polynomial import chebyshev

from sdalib.plugin import Kernel, Module, Pointer, Value, f64, i64
from sdalib_fmm.runtime.lanes import MAX_LANES, aligned, lane_type, padded
from sdalib_fmm.runtime.libraries import native
from sdalib_fmm.runtime.workers import Task, Workers

SHARPNESS = 2.5  # β per cell of width. Aliases are then near exp(-β)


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


def _locate(kernel: Kernel, width: int, i: Value) -> tuple[list[Value], list[list[Value]]]:
    """For each axis, the cell of a point and the vectors of its window."""
    a, vector, powers = kernel.arguments, lane_type(), _window_polynomials(width)
    cells, windows = [], []
    for axis in range(3):
        place = (a.columns[axis * a.stride + i] - a.origin[axis]) * a.density[axis]
        cell = place.to(i64).max(0).min(a.shape[axis] - 1)
        t, parts = (2 * (place - cell.to(f64)) - 1).splat(vector.lanes), []
        for start in range(0, width, vector.lanes):
            total, *lower = (kernel.value(row[start : start + vector.lanes].tolist(), vector) for row in powers[::-1])
            for coefficient in lower:
                total = total * t + coefficient
            parts.append(total)
        cells.append(cell)
        windows.append(parts)
    return cells, windows


def _in_memory(kernel: Kernel, parts: list[Value]) -> Pointer:
    row = kernel.array(lane_type(), len(parts))
    for index, part in enumerate(parts):
        row[index] = part
    return row.cast(f64)


@native
def mesh_transfer(width: int) -> Module:
    """`spread` adds weights to a mesh [x, y, cell in z, node in z], and `gather` sums a mesh [x, y, z] at points.

    Both meshes have a margin of `width` - 1 nodes. The last axis of the first keeps all its vectors aligned.
    """
    module, lanes, run = Module(), lane_type().lanes, padded(width, lane_type().lanes)
    points = {"columns": f64.pointer, "stride": i64, "origin": f64.pointer, "density": f64.pointer}
    signature = points | {"shape": i64.pointer, "mesh": f64.pointer, "values": f64.pointer, "start": i64, "stop": i64}
    for name in ("spread", "gather"):
        with module.function(name, **signature) as kernel, kernel.loop(*kernel.arguments[-2:]) as i:
            a, spreading = kernel.arguments, name == "spread"
            (x, y, z), (along_x, along_y, along_z) = _locate(kernel, width, i)
            y_step = a.shape[2] * run if spreading else a.shape[2] + run - 1
            x_step = (a.shape[1] + width - 1) * y_step
            corner = a.mesh + (x * x_step + y * y_step + z * (run if spreading else 1))
            in_x, in_y = _in_memory(kernel, along_x), _in_memory(kernel, along_y)
            total = kernel.variable(0.0, lane_type())
            factors = [[part * in_y[j] for part in along_z] for j in range(width)]
            with kernel.loop(0, width) as node:
                weight, plane = in_x[node] * a.values[i] if spreading else in_x[node], corner + node * x_step
                for j, part in itertools.product(range(width), range(len(along_z))):
                    place = j * y_step + part * lanes
                    if spreading:
                        plane.store(place, plane.load(place, lanes) + factors[j][part] * weight)
                    else:
                        total += plane.load(place, lanes) * factors[j][part] * weight
            if not spreading:
                a.values[i] += total.sum()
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
        meshes = aligned(parts, x + margin, y + margin, z, self._run)

        def spread(part: int) -> Task:
            for start, stop in self.workers.slices(count * part // parts, count * (part + 1) // parts, self._cost):
                self._code.spread(columns, columns.shape[1], *self._geometry, meshes[part], weights, start, stop)
                yield (stop - start) / count

        self.workers.run([spread(part) for part in range(parts)])
        nodes = np.zeros((x + margin, y + margin, z + margin))
        for mesh, node in itertools.product(meshes, range(self.width)):
            nodes[..., node : node + z] += mesh[..., node]
        for size in (x, y, z):  # fold each margin in
            for start in range(size, len(nodes), size):
                nodes[: len(nodes) - start][:size] += nodes[start : start + size]
            nodes = np.moveaxis(nodes[:size], 0, -1)
        return np.fft.rfftn(nodes)

    def add_waves(self, spectrum: np.ndarray, columns: np.ndarray, results: np.ndarray) -> None:
        """Add the sum of the waves of a spectrum to the results at padded columns of points."""
        nodes = np.fft.irfftn(spectrum, self.shape.tolist(), (0, 1, 2), norm="forward")
        mesh = np.pad(nodes, [(0, self.width - 1)] * 2 + [(0, self._run - 1)], "wrap")
        gather = partial(self._code.gather, columns, columns.shape[1], *self._geometry, mesh, results)
        self.workers.each(gather, 0, columns.shape[1] - MAX_LANES, self._cost)
