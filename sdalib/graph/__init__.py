"""The expression graph, its walks, its flat program and its boundary with SymEngine. Knows no machine code."""

import copyreg

from sdalib.graph.nodes import Node
from sdalib.graph.walks import flatten, restore_one

copyreg.pickle(Node, lambda node: (restore_one, flatten([node])))  # as rows, since pickling would recurse
