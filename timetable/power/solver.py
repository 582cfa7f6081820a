"""Pyomo's interface to HiGHS, with two things that its older releases lack.

They cannot start from a given solution, and before 6.10 they do not tell how many nodes were
visited. Those releases no longer change, so their private names are safe to use.
"""

from typing import Any

import numpy as np
from pyomo.common.config import ConfigValue
from pyomo.contrib.solver.solvers.highs import Highs

_WARM_START = "warmstart_discrete_vars"


def warm_starting_highs() -> Any:
    return Highs() if _WARM_START in Highs.CONFIG else _OlderHighs()


class _OlderHighs(Highs):
    CONFIG = Highs.CONFIG()
    if _WARM_START not in CONFIG:
        CONFIG.declare(_WARM_START, ConfigValue(False, bool))

    def _solve(self) -> Any:
        if self._active_config[_WARM_START]:
            whole = [each for each, *_ in self._vars.values() if each.is_integer()]
            columns = [self._pyomo_var_to_solver_var_map[id(each)] for each in whole]
            values = np.array([each.value for each in whole], float)
            self._solver_model.setSolution(len(whole), np.array(columns, np.int32), values)
        results = super()._solve()
        results.extra_info.mip_node_count = self._solver_model.getInfo().mip_node_count
        return results
