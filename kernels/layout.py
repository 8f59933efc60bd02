"""How a problem and its ADMM state lie in memory, on either device.

`Grid` and `Sparse` minimise Σ diagonalᵢ xᵢ² + xᵀWx + bᵀx, with W symmetric and its diagonal zero.
Values are float32, indices uint32. `z1` and `z2` are the multipliers of the box and the sphere.
"""

from typing import Any, NamedTuple

Array = Any  # NumPy's or CuPy's

FREE = -1  # in an int8 decision, whose other values are 0 and 1

# The columns of the float64 sums that `advance` reports for each iteration.
SPHERE = 0  # ‖x + z₂/ρ − ½‖² at the next ρ, which the next projection needs
BOX_GAP = 1  # ‖x − y₁‖², where y₁ is the projection on the box
SPHERE_GAP = 2  # ‖x − y₂‖², where y₂ is the projection on the sphere
NORM = 3  # ‖x‖²
OBJECTIVE = 4  # relaxed, of the free variables, before the iteration
SUMS = 5

NEIGHBOURS = ((0, 1), (1, -1), (1, 0), (1, 1), (0, -1), (-1, 1), (-1, 0), (-1, -1))


class Grid(NamedTuple):
    """An image, flattened by rows, whose quadratic part is the Laplacian of its 8 neighbours."""

    width: int
    links: Array  # uint16: two bits of weight per entry of NEIGHBOURS, zero across the border
    b: Array
    x: Array
    z1: Array
    z2: Array


class Csr(NamedTuple):
    """A sparse matrix by lines (rows or columns). Unsigned indices skip Numba's wraparound test."""

    start: Array
    indices: Array
    value: Array


def as_csr(matrix: Any) -> Csr:
    """A SciPy CSR matrix, or the transpose of a CSC one."""
    if matrix.nnz >= 2**32:
        raise OverflowError(f"a matrix has {matrix.nnz} entries, and the limit is 2³² - 1")
    return Csr(matrix.indptr.astype("uint32"), matrix.indices.astype("uint32"), matrix.data)


class Sparse(NamedTuple):
    """Any problem, with rows lower ≤ Cx ≤ upper."""

    variables: Array  # each column's index in the original problem
    b: Array
    diagonal: Array
    reach: Array  # the most that flipping the variable could change the original objective
    x: Array
    z1: Array
    z2: Array
    W: Csr
    columns: Csr  # Cᵀ
    C: Csr
    rows: Array  # each row's index in the original problem
    lower: Array
    upper: Array
    z: Array  # the rows' multipliers


class Block(NamedTuple):
    """The settings and the output buffers of a block of ADMM iterations."""

    rho: Array  # (iterations + 1,): the last belongs to the next block
    gain: Array  # (iterations,): the multipliers' step, in units of ρ
    window: Array  # (iterations, n), written: x after each iteration
    signals: Array  # (2, n), written: see `lef.kernels.cpu.admm.update.write_signals`
    cg_steps: int  # at most, for the linear solve; with none it is one damped Jacobi sweep
    row_weight: float  # for the sweep: a row's penalty is ρ times this over its 1-norm
    stretch: float = 500.0  # the most that the projection on the sphere may magnify
    spherical: int = 2**62  # the number of leading binaries; later variables keep to the box


SLICE_LINES = 8


class Slices(NamedTuple):
    """A matrix in slices of SLICE_LINES lines: their first entries, then their second, and so on.

    Zeros pad a slice's lines to one length. This is SELL-C-σ (Kreutzer et al., 2014).
    """

    start: Array  # int64: the offset of each slice
    indices: Array
    value: Array


class Side(NamedTuple):
    """The primal (variables) or dual (rows) side of a linear program, padded to whole slices."""

    lines: Slices  # the columns, or the rows
    low: Array  # the bounds of the variable, or of the row's activity
    high: Array
    step: Array  # the step size at a primal weight of 1
    anchor: Array  # the point at the last restart
    point: Array
    answer: Array  # written: the last primal-dual step before reflection, so within the bounds


class Box(NamedTuple):
    """A linear program for ADMM on the box alone. All values are float32, or all float64."""

    x: Side
    y: Side
    cost: Array
    reflected: Array  # scratch: 2x⁺ − x, where x⁺ is the primal-dual step from x


class Encoder(NamedTuple):
    """The window encoder's weights. A layer is (inputs + 1, outputs), with its biases last."""

    heads: int
    embedding: Array  # a layer per node (a run of iterates); its bias is the positional encoding
    projection: Array  # to queries, keys and values. These five have an entry per attention layer
    mixing: Array  # the attention's output projection
    expansion: Array  # the feed-forward part's first layer
    contraction: Array  # its second layer
    skips: Array  # (layers, 2, width): the factors of the two skip connections
    first: Array  # the MLP's first layer; its input is flattened from (channels, nodes)
    second: Array
    third: Array  # inputs: the second layer's outputs, then the signals


SIGNALS = 2  # inputs per variable besides its iterates; see `Block.signals`

# A message along a link has two heads. Each is a score and then seven values. The first head's
# values are weighted by the link's coefficient, and everything else by its absolute value.
MESSAGE_WIDTH = 16
HEAD_WIDTH = 8
LEAST_SCORE = -10.0
LARGEST_SCORE = 6.0


class Linker(NamedTuple):
    """The weights of the attention along links. Each layer is laid out as in `Encoder`."""

    depth: int  # how often it is applied
    to_rows: Array
    in_row: Array  # inputs: the row's aggregated messages, then its features
    from_row: Array
    to_pairs: Array
    hidden: Array  # inputs: the messages from rows, the state, then the messages from pairs
    update: Array


class Links(NamedTuple):
    rows: Csr
    columns: Csr
    pairs: Csr
    row_features: Array  # (rows, features). The first is -1 if the row is read negated, else 1


BLOCK = 4  # pixels along the side of a block, and blocks along that of a cell
STEM_CHANNELS = 8
BLOCK_FEATURES = 4  # a pixel's leading features, which are averaged over its block
PIXEL_FEATURES = 6
PIXEL_UNITS = 16  # the width of the per-pixel hidden layer
CONTEXT = 4  # channels that a pixel gets from the blocks around it. The first is a logit
CONFIDENT_LOGIT = (
    6.0  # a larger logit that agrees with the newest iterate skips the per-pixel layers
)
DILATIONS = (1, 2), (2, 1)  # of the convolutions before the cells attend to each other, and after


class Stem(NamedTuple):
    """The layers between an image and the attention along its grid."""

    before: tuple[Array, ...]  # 3×3 convolutions, whose inputs are each channel's nine taps
    to_cells: Array
    from_cells: Array
    after: tuple[Array, ...]
    context: Array
    hidden: Array  # reads a pixel's features, then its context
    output: Array


class Pixels(NamedTuple):
    """What the stem reads, flattened by rows."""

    width: int
    links: Array
    unary: Array
    earlier: Array  # the iterate halfway through the window
    newest: Array
    held: Array  # signal: the force of the box and sphere multipliers
    wanted: Array  # signal: the objective's gain from a one over a zero
