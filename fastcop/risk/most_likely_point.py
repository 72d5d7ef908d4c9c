"""The point of greatest density on a contour, for every member of an ensemble."""

import functools
import itertools
from typing import Any

import numpy as np

from fastcop._base.checks import Array
from fastcop.risk import possible
from fastcop.risk.contours import REACH, Contour

_STEP = 0.01
_ROUNDS = 20
_ON_GRID = 1e-3  # how near to the contour the points of a first survey are put
_INSIDE = 1e-5  # how far within a limit an event is put, on the logit scale
_FRACTIONS = np.array([1.0, 0.3, 0.05])


@functools.cache
def _stencil(k: int) -> tuple[Array, Array]:
    """Return the fewest points that fix a quadratic, and the matrix from values to its terms."""
    unit = np.eye(k)
    corners = [a + b for a, b in itertools.combinations(unit, 2)]
    points = np.array([np.zeros(k), *unit, *-unit, *corners])
    squares = (points[:, :, None] * points[:, None, :]).reshape(len(points), -1) / 2.0
    return points, np.linalg.pinv(np.column_stack([np.ones(len(points)), points, squares])).T


def _derivatives(values: Array, k: int) -> tuple[Array, Array]:
    """Return gradients and Hessians from (B, m) values on the stencil; zeros if not finite."""
    usable = np.isfinite(values).all(axis=1, keepdims=True)
    terms = np.where(usable, values, 0.0) @ _stencil(k)[1]
    return terms[:, 1 : 1 + k], terms[:, 1 + k :].reshape(-1, k, k)


def _climb(gradient: Array, hessian: Array) -> tuple[Any, Any]:
    """Return Newton's step, and whether it leads to a maximum."""
    concave = np.linalg.eigvalsh(hessian)[:, -1] < -1e-12
    safe = np.where(concave[:, None, None], hessian, -np.eye(gradient.shape[1]))
    return -np.linalg.solve(safe, gradient[..., None])[..., 0], concave


def _stride(contour: Contour, centre: Array, width: Array, heights: Array) -> tuple[Array, Array]:
    """Return the best point along Newton's direction, turned uphill, and its height."""
    gradient, hessian = _derivatives(heights, centre.shape[1])
    curvatures, axes = np.linalg.eigh(hessian)
    along = np.einsum("bij,bi->bj", axes, gradient) / np.maximum(np.abs(curvatures), 1e-12)
    move = width * np.einsum("bij,bj->bi", axes, along)
    move /= np.maximum(np.abs(move).max(axis=1, keepdims=True), 1.0)
    points = np.clip(centre[:, None] + _FRACTIONS[:, None] * move[:, None], -REACH, REACH)
    found = contour.log_density(contour.logits(points))
    return points[np.arange(len(points)), found.argmax(axis=1)], found.max(axis=1)


def search(contour: Contour) -> Array:
    """Return the (B, k) logits of the summit: a grid, then a shrinking stencil on the contour."""
    free, size = len(contour.columns) - 1, contour.ensemble.size
    grid = contour.grid(49, 12.0) if free < 3 else contour.grid(3**free, 2.0)
    centre = grid[contour.log_density(contour.logits(grid, _ON_GRID)).argmax(axis=1)]
    width, stencil = np.full((size, 1), 0.3), _stencil(free)[0]
    for _ in range(100):
        points = np.clip(centre[:, None] + width[:, None] * stencil, -REACH, REACH)
        heights = contour.log_density(contour.logits(points))
        best, (step, concave) = heights.argmax(axis=1), _climb(*_derivatives(heights, free))
        inside = np.abs(points).max(axis=(1, 2)) < REACH
        near = (concave & inside & (np.abs(step).max(axis=1) <= 1.0))[:, None]
        top, height = points[np.arange(size), best], heights.max(axis=1)
        growth = np.where(best == 0, 0.3, 1.5)
        if free > 1 and not near.all():  # a narrow ridge may run between the stencil's points
            far, far_height = _stride(contour, centre, width, heights)
            better = far_height > height + 1e-8
            top[better], height[better], growth[better] = far[better], far_height[better], 0.3
        centre = np.where(near, centre + width * step, top)
        if width.max() < 3e-3 and np.all(near[:, 0] | (height <= heights[:, 0] + 1e-6)):
            break
        growth = np.where(near, 0.15, growth[:, None])
        width = np.clip(width * growth, 1e-3, 2.0)
    return contour.logits(centre[:, None])[:, 0]


def _within_limits(contour: Contour, points: Array, move: Array, inverse: Array) -> Array:
    """Bend Newton's steps to keep the limits, taken as straight, by Hildreth's method."""
    values = possible.slacks(contour.limits, contour.names, contour.values(points))
    values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, 1.0)
    k = move.shape[1]
    normals = (values[:, 1 : 1 + k] - values[:, 1 + k : 1 + 2 * k]).transpose(0, 2, 1) / 2.0
    lengths = np.maximum(np.linalg.norm(normals, axis=2), 1e-300)
    normals /= lengths[..., None]
    with np.errstate(over="ignore"):
        room = np.clip(values[:, 0] / lengths, -1e6, 1e6) - _INSIDE / _STEP
    pushes = normals @ inverse
    give = np.maximum((pushes * normals).sum(axis=2), 1e-9)
    forces, move = np.zeros_like(room), move.copy()
    for _ in range(30):
        slack = room + np.einsum("bik,bk->bi", normals, move)
        wrong = np.flatnonzero((np.abs(np.minimum(slack, forces * give)) > 1e-4).any(axis=0))
        for i in wrong:
            gap = room[:, i] + (normals[:, i] * move).sum(axis=1)
            change = np.maximum(-gap / give[:, i], -forces[:, i])
            forces[:, i] += change
            move += change[:, None] * pushes[:, i]
        if not len(wrong):
            break
    return move


def _newton_step(contour: Contour, y: Array, limited: bool) -> tuple[Array, Any, Any]:
    """Return the step from (B, k) logits, and where the density is finite and is concave."""
    k = y.shape[1]
    points = y[:, None] + _STEP * _stencil(k)[0]
    heights, excess = contour.log_density(points), contour.excess_at(points)
    (rise, curve), (normal, bend) = _derivatives(heights, k), _derivatives(excess, k)
    smooth = np.isfinite(heights).all(axis=1) & np.isfinite(excess).all(axis=1)
    length = np.maximum((normal * normal).sum(axis=1), 1e-300)[:, None]
    curve -= ((rise * normal).sum(axis=1, keepdims=True) / length)[..., None] * bend
    across = normal[:, :, None] * normal[:, None, :] / length[..., None]
    along = np.eye(k) - across
    onto = -np.where(smooth, excess[:, 0], 0.0)[:, None] * normal / length
    curvatures, axes = np.linalg.eigh(along @ curve @ along - across)
    # Taking every curvature as downward leads uphill from a saddle too.
    flat = np.maximum(np.abs(curvatures), 1e-3 * _STEP**2)
    inverse = along @ (axes / flat[:, None]) @ axes.transpose(0, 2, 1) @ along
    move = onto + (inverse @ (rise[..., None] + curve @ onto[..., None]))[..., 0]
    if limited:
        move = _within_limits(contour, points, move, inverse)
    return _STEP * move, smooth, curvatures[:, -1] < 0.0


def _newton(contour: Contour, y: Array, limited: bool, tolerance: float) -> tuple[Array, Any]:
    """Climb from (B, k) logits; return where that led, and the members that did not settle."""
    y, active, lost = y.copy(), np.arange(len(y)), np.zeros(len(y), bool)
    reach, last = np.full(len(y), 1.0), np.zeros_like(y)
    for _ in range(_ROUNDS):
        move, smooth, concave = _newton_step(contour.subset(active), y[active], limited)
        longest = np.abs(move).max(axis=1)
        # A step that undoes the last one has overshot.
        back = (move * last[active]).sum(axis=1) < -0.5 * (last[active] ** 2).sum(axis=1)
        reach[active] *= np.where(back, 0.5, 1.0)
        last[active] = move / np.maximum(longest / reach[active], 1.0)[:, None]
        y[active] += last[active]
        lost[active[~smooth]] = True
        # A density that rises to the edge of a margin's range has its summit there.
        settled = ((concave | limited) & (longest < tolerance)) | (
            np.ptp(y[active], axis=1) > REACH
        )
        active = active[smooth & ~settled]
        if not len(active):
            break
    lost[active] = True
    if limited and len(far := np.flatnonzero(np.ptp(y, axis=1) > REACH)):
        # Chasing a limit that the contour never reaches also leads far out along an arm.
        some = contour.subset(far)
        values = some.values(y[far, None])[:, 0]
        mended = possible.nearest(some.limits, some.names, values)
        lost[far] |= ~np.isclose(mended, values, rtol=1e-4, atol=0.0).all(axis=1)
    return y, np.flatnonzero(lost)


def follow(contour: Contour, start: Array, tolerance: float = _STEP) -> Array:
    """Do `search` among possible events, from the summit of a similar model.

    Newton's steps on the Lagrangian need a tenth of the probabilities, since no point is put on
    the contour before the last. A member with no possible summit gets its unlimited one.
    The climb ends with a step below `tolerance`, which leaves an error of about its square.
    """
    starts = np.tile(start, (contour.ensemble.size, 1))
    y, lost = _newton(contour, starts, bool(contour.limits), tolerance)
    if len(lost) and contour.limits:
        y[lost], still = _newton(contour.subset(lost), starts[lost], False, tolerance)
        lost = lost[still]
    if len(lost):
        y[lost] = search(contour.subset(lost))
    return y


def summit(contour: Contour) -> Array:
    """Return the (1, k) logits of a single model's most likely possible event.

    If the contour holds no possible event, they are those of its unlimited summit.
    """
    y = search(contour)
    if contour.is_possible(y[:, None]).all():
        return y
    grid = contour.logits(contour.grid(400, 12.0), _ON_GRID)
    heights = np.where(contour.is_possible(grid), contour.log_density(grid), -np.inf)
    starts = [y, contour.onto(grid[:, heights.argmax()])] if heights.max() > -np.inf else [y]
    climbed = [_newton(contour, start, True, 1e-5) for start in starts]
    ends = [contour.onto(end) for end, lost in climbed if len(starts) > 1 or not len(lost)]
    found = np.stack([*starts, *ends], axis=1)
    allowed = contour.is_possible(found)
    return found[:, np.where(allowed, contour.log_density(found), -np.inf).argmax()]
