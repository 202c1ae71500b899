"""Products with the sparse design. They pass through a buffer of 2u + 1 values: see `Columns`."""

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels.dense import add
from tsla_core.model.kernels.jit import inner, lean_kernel
from tsla_core.model.kernels.lanes import sum_fours
from tsla_core.model.kernels.values import Columns, Plan


@lean_kernel
def make_plan(columns: Columns, label: Floats, work: Ints, chosen: Ints, source: Ints) -> int:
    """Few pieces, and a source for each, such that X p = Σ piece × (p[its node] − p[source]).

    It holds for every p that is equal where the labels are, and 0 where they are. A source of -1 has p = 0.
    Children that equal their parent need no columns: the parent's whole subtree has one.
    `work` has 5m entries. Gives the number of pieces.
    """
    m, parent, column = len(label), columns.parent, columns.column
    for k in range(len(work)):
        work[k] = -2
    whole, covered, source_of = work[:m], work[m : 2 * m], work[2 * m :]
    for j in range(m):
        whole[j] = columns.whole[j]
        if parent[j] >= 0 and label[j] != label[parent[j]]:
            whole[parent[j]] = -1
    for j in range(m):
        above = covered[parent[j]] if parent[j] >= 0 else -1
        covered[j] = j if whole[j] >= 0 else above
        if label[j] != (label[above] if above >= 0 else 0.0):
            source_of[whole[j] if whole[j] >= 0 else j] = above
    count = 0
    for piece in range(len(column)):
        chosen[count], source[count] = piece, source_of[column[piece]]
        count += source[count] > -2
    return count


@inner
def scatter(columns: Columns, plan: Plan, p: Floats, buffer: Floats) -> None:
    """buffer = X p by a plan, with the steps not yet added up."""
    (chosen, source), indptr, offsets = plan, columns.indptr, columns.offsets
    for i in range(len(buffer)):
        buffer[i] = 0.0
    for k in range(len(chosen)):
        piece = np.uint64(chosen[k])
        factor = p[columns.node[piece]] - (p[source[k]] if source[k] >= 0 else 0.0)
        factor, base = factor * columns.value[piece], columns.base[piece]
        for entry in range(indptr[piece], indptr[piece + np.uint64(1)]):
            buffer[base + offsets[entry]] += factor


@inner
def add_steps(buffer: Floats) -> None:
    """After `scatter`: the value of each line, in the buffer's first half."""
    steps, level = buffer[len(buffer) // 2 :], 0.0
    for i in range(len(steps) - 1):
        level += steps[i]
        buffer[i] += level


@inner
def spread(lines: Floats, buffer: Floats) -> None:
    """Before `gather`: the lines, and then minus their running sum, which is what a step multiplies."""
    sums, total = buffer[len(lines) :], 0.0
    for i in range(len(lines)):
        buffer[i], sums[i] = lines[i], total
        total -= lines[i]
    sums[len(lines)] = total


@inner
def weigh_and_spread(curvature: Floats, buffer: Floats) -> None:
    """`add_steps`, times the curvature, then `spread`: all in one pass."""
    steps, level, total = buffer[len(curvature) :], 0.0, 0.0
    for i in range(len(curvature)):
        level += steps[i]
        row = curvature[i] * (buffer[i] + level)
        buffer[i], steps[i] = row, total
        total -= row
    steps[len(curvature)] = total


@inner
def gather(columns: Columns, plan: Plan, buffer: Floats, out: Floats) -> None:
    """out += the transpose of `scatter`, applied to the buffer."""
    indptr, offsets, one = columns.indptr, columns.offsets, np.uint64(1)
    chosen, source = plan
    for k in range(len(chosen)):
        piece = np.uint64(chosen[k])
        entry, end, base = indptr[piece], indptr[piece + one], columns.base[piece]
        even = odd = 0.0  # separate sums do not have to wait for each other
        while entry + one < end:
            even += buffer[base + offsets[entry]]
            odd += buffer[base + offsets[entry + one]]
            entry += one + one
        if entry < end:
            even += buffer[base + offsets[entry]]
        total = columns.value[piece] * (even + odd)
        out[columns.node[piece]] += total
        if source[k] >= 0:
            out[source[k]] -= total


@lean_kernel
def predictor(
    columns: Columns, plan: Plan, b: Floats, a: Floats, z: Floats, buffer: Floats, eta: Floats
) -> None:
    """eta = X b + a Z"""
    scatter(columns, plan, b, buffer)
    add_steps(buffer)
    for i in range(len(eta)):
        eta[i] = buffer[columns.line[i]]
    for r in range(len(a)):
        add(eta, a[r], z[r])


@lean_kernel
def transposed(columns: Columns, plan: Plan, vector: Floats, buffer: Floats, out: Floats) -> None:
    """out += Xᵀ vector. The buffer is zeros."""
    for i in range(len(vector)):
        buffer[columns.line[i]] += vector[i]
    spread(buffer[: len(buffer) // 2], buffer)
    gather(columns, plan, buffer, out)


@lean_kernel
def gather_four(
    columns: Columns, chosen: Ints, rows: tuple[Floats, ...], buffer: Floats, out: Floats
) -> None:
    """out[r, node] += each chosen piece · rows[r], for four vectors. The buffer is four times as long."""
    indptr, offsets = columns.indptr, columns.offsets
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    first, second, third, fourth = rows
    half = np.uint64(len(buffer) // 8 * 4)
    for place in range(half, half + four):
        buffer[place] = 0.0
    w = x = y = z = all_w = all_x = all_y = all_z = 0.0
    before = np.uint64(0)
    for i in range(len(first)):  # a line's last row leaves its sums, and minus those of all rows so far
        at = four * np.uint64(columns.line[i])
        kept, before = 1.0 * (at == before), at
        w, x, y, z = kept * w + first[i], kept * x + second[i], kept * y + third[i], kept * z + fourth[i]
        all_w, all_x, all_y, all_z = all_w - first[i], all_x - second[i], all_y - third[i], all_z - fourth[i]
        buffer[at], buffer[at + one], buffer[at + two], buffer[at + three] = w, x, y, z
        at += half + four
        buffer[at], buffer[at + one], buffer[at + two], buffer[at + three] = all_w, all_x, all_y, all_z
    for k in range(len(chosen)):
        piece = np.uint64(chosen[k])
        w, x, y, z = sum_fours(buffer, offsets, indptr[piece], indptr[piece + one], columns.base[piece])
        node, value = columns.node[piece], columns.value[piece]
        out[0, node] += value * w
        out[1, node] += value * x
        out[2, node] += value * y
        out[3, node] += value * z
