"""Every operator that works on a model."""

from collections.abc import Callable
from functools import partial

from lef._search import neighbourhoods
from lef._search.engine import Search
from lef._search.operator import Operator, step_seconds
from lef._search.operators.background_mip import BackgroundMip, HighsRelaxation
from lef._search.operators.branch_and_bound import BranchAndBound
from lef._search.operators.chain_annealing import ChainAnnealing
from lef._search.operators.clause_weighting import ClauseWeighting, PlateauSearch
from lef._search.operators.completion import Completion
from lef._search.operators.conflict_learning import ConflictLearning
from lef._search.operators.construction import Construction
from lef._search.operators.cover_annealing import CoverAnnealing
from lef._search.operators.diving import Diving
from lef._search.operators.ejection_chains import EjectionChains
from lef._search.operators.enumeration import Enumeration
from lef._search.operators.feasibility_jump import FeasibilityJump
from lef._search.operators.fixing import Fixing
from lef._search.operators.flip_annealing import FlipAnnealing
from lef._search.operators.mixed_fixing import MixedFixing
from lef._search.operators.neighbourhood_search import NeighbourhoodSearch
from lef._search.operators.packing_annealing import PackingAnnealing
from lef._search.operators.rays import Rays
from lef._search.operators.rebuilding import Rebuilding
from lef._search.operators.relaxation import BoxRelaxation
from lef._search.operators.rens import Rens
from lef._search.operators.sphere import Sphere
from lef._search.operators.splitting import Splitting
from lef._search.operators.start_repair import StartRepair
from lef._search.operators.wedelin import Wedelin
from lef._search.operators.weighting import WeightingSearch
from lef._search.params import SearchParams
from lef._search.state import SearchState

_Kinds = tuple[Callable[[SearchState], Operator], ...]
_WITHOUT_ROWS: _Kinds = Construction, FlipAnnealing
_WITH_ROWS: _Kinds = Construction, FeasibilityJump, BackgroundMip
_BINARY: _Kinds = (
    PackingAnnealing,
    CoverAnnealing,
    WeightingSearch,
    ClauseWeighting,
    PlateauSearch,
    ConflictLearning,
    BoxRelaxation,
    Diving,
    EjectionChains,
    ChainAnnealing,
    Wedelin,
    BranchAndBound,
)
_MIXED: _Kinds = Completion, BoxRelaxation, HighsRelaxation, Sphere, Rens, Splitting, Rays


def search_of(state: SearchState, params: SearchParams) -> Search:
    """The search of a model. The order matters: one pass runs the first specialist that applies."""
    model, search_of_part = state.model, partial(search_of, params=params.for_a_part())
    operators: list[Operator] = [
        Enumeration(state),
        StartRepair(state, params, search_of_part),
        Fixing(state, params, search_of_part) if model.is_binary else MixedFixing(state, params),
        Rebuilding(state),
    ]
    if model.is_binary and not model.m:
        operators += [kind(state) for kind in _WITHOUT_ROWS]
    else:
        kinds = _WITH_ROWS + (_BINARY if model.is_binary else _MIXED)
        operators += [kind(state) for kind in kinds]
        operators += [NeighbourhoodSearch(state, kind) for kind in neighbourhoods.ALL]
    return Search(state, operators, params, step_seconds(model))
