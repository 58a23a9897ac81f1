"""Taylor maps, and the tools of Hamiltonian mechanics that act on them."""

from sdalib.maps.factorisation import dragt_finn, lie_log
from sdalib.maps.lie import lie_exp, poisson_bracket
from sdalib.maps.normal_forms import NormalForm, driving_terms, normal_form
from sdalib.maps.taylor_map import TaylorMap

__all__ = [
    "NormalForm",
    "TaylorMap",
    "dragt_finn",
    "driving_terms",
    "lie_exp",
    "lie_log",
    "normal_form",
    "poisson_bracket",
]
