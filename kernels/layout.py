"""How a problem and its ADMM state lie in memory, on either device.

Both layouts minimise Σ diagonalᵢ xᵢ² + xᵀWx + bᵀx, with W symmetric and zero on its diagonal.
Values are float32, indices uint32. `z1` and `z2` are the multipliers of the box and the sphere.
"""

from typing import Any, NamedTuple

Array = Any  # NumPy's or CuPy's

FREE = -1  # in an int8 decision, whose other values are 0 and 1

# The columns of the float64 sums that `advance` reports for each iteration.
SPHERE = 0  # ‖x + z₂/ρ − ½‖² at the next ρ, which the next projection needs
BOX_GAP = 1  # ‖x − y₁‖²
SPHERE_GAP = 2  # ‖x − y₂‖²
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
    """The rows or the columns of a sparse matrix. Unsigned indices spare a test for negatives."""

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
    """The settings of some iterations, and where their output goes."""

    rho: Array  # (iterations + 1,): the last belongs to the next block
    gain: Array  # (iterations,): the multipliers' step, in units of ρ
    window: Array  # (iterations, n), written: x after each iteration
    signals: Array  # (2, n), written: see `lef.kernels.cpu.admm.update.write_signals`
    cg_steps: int  # at most, for the linear solve; with none it is one damped Jacobi sweep
    row_weight: float  # for the sweep: a row's penalty is ρ times this over its 1-norm
    stretch: float = 500.0  # the most that the projection on the sphere may magnify
    spherical: int = 2**62  # so many variables, the first, are binary; the others keep to the box


SLICE_LINES = 8


class Slices(NamedTuple):
    """A matrix in slices of SLICE_LINES lines: their first entries, then their second, and so on.

    Zeros pad a slice's lines to one length. This is SELL-C-σ (Kreutzer et al., 2014).
    """

    start: Array  # int64: of each slice
    indices: Array
    value: Array


class Side(NamedTuple):
    """A linear program's variables, or its rows with their multipliers. Whole slices of them."""

    lines: Slices  # the columns, or the rows
    low: Array  # the bounds of the variable, or of the row's activity
    high: Array
    step: Array  # at a weight of 1
    anchor: Array  # the point at the last restart
    point: Array
    answer: Array  # written: the last iteration's plain step, which keeps to the bounds


class Box(NamedTuple):
    """A linear program for ADMM on the box alone. All values are float32, or all float64."""

    x: Side
    y: Side
    cost: Array
    reflected: Array  # scratch: x, mirrored in its plain step


class Encoder(NamedTuple):
    """The network on a window. A layer is (inputs + 1, outputs), with its biases last."""

    heads: int
    embedding: Array  # a layer for each node, whose bias holds its position
    projection: Array  # to queries, keys and values. These five have an entry per attention layer
    mixing: Array  # of the heads
    expansion: Array  # and contraction: the feed-forward part
    contraction: Array
    skips: Array  # (layers, 2, width): the factors of the two skip connections
    first: Array  # the MLP, which reads each channel's nodes in turn
    second: Array
    third: Array  # it reads the signals after the second's outputs


SIGNALS = 2  # of a variable, beside its iterates

# A message along a link has two heads. Each is a score and then seven values. The first head's
# values are weighed by the link's coefficient, and all else by that coefficient's size.
MESSAGE_WIDTH = 16
HEAD_WIDTH = 8
LEAST_SCORE = -10.0
LARGEST_SCORE = 6.0


class Linker(NamedTuple):
    """The layer of attention along links. Its parts are laid out as the encoder's are."""

    depth: int  # how often it is applied
    to_rows: Array
    in_row: Array  # reads what the row has heard, then its features
    from_row: Array
    to_pairs: Array
    hidden: Array  # reads what is heard from the rows, the state, and what is heard from pairs
    update: Array


class Links(NamedTuple):
    rows: Csr
    columns: Csr
    pairs: Csr
    row_features: Array  # (rows, features). The first is -1 if the row is read negated, else 1


BLOCK = 4  # pixels along the side of a block, and blocks along that of a cell
STEM_CHANNELS = 8
BLOCK_FEATURES = 4  # the first so many of a pixel's features are averaged over its block
PIXEL_FEATURES = 6
PIXEL_UNITS = 16  # of the hidden layer that reads them
CONTEXT = 4  # channels that a pixel gets from the blocks around it. The first is a logit
PLAIN_LOGIT = 6.0  # beyond which that logit stands as it is, if the pixel's newest iterate agrees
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
    held: Array  # the two signals
    wanted: Array
