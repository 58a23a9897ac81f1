"""Taylor maps, and the tools of Hamiltonian mechanics that act on them."""

from sdalib.maps.lie import lie_exp, poisson_bracket
from sdalib.maps.normal_forms import NormalForm, normal_form
from sdalib.maps.taylor_map import TaylorMap

__all__ = ["NormalForm", "TaylorMap", "lie_exp", "normal_form", "poisson_bracket"]
