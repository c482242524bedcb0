from dataclasses import dataclass
from ..results.form import Problem
from ..results.solution import Solution
from ..equations.cost_equation import CostEquation
from .layered import solve_layered
@dataclass(frozen=True, repr=False)
class Direct(Problem):
    def form(self, assumed):
        return solve_layered(CostEquation(self.model,self.quantity._costs,assumed,self.quantity.letter))
def solve(model, quantity): return Solution(Direct(model,quantity))
