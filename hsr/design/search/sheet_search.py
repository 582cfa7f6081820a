"""One search for a sheet: seed, evolve, polish and confirm, for each style of braking."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from deap.tools import Logbook

from hsr.design.search import seeds
from hsr.design.search.batch import Evaluator
from hsr.design.search.candidates import Scored, stacked
from hsr.design.search.convergence import Convergence
from hsr.design.search.evolution import evolve
from hsr.design.search.fitness import DOUBT_S, Fitness
from hsr.design.search.lattice import lattice_of
from hsr.design.search.polish import polished
from hsr.design.search.pricing import Pricing
from hsr.design.search.problem import DesignProblem, MeasuredRun
from hsr.design.search.tuning import handicap_kwh, tuned_styles
from hsr.design.search.variation import Variation
from hsr.design.search.verify import confirmed, without_idle_rows
from hsr.kernels.physics import Floats
from hsr.model.sheet import BrakingStyle
from hsr.simulation.run import Run

# At an effort of 1: generations to start with, and more for each command allowed.
_FIRST_GENERATIONS, _GENERATIONS_A_HOLD = 3, 3
# A style that starts from another's elite needs this share of them, and so does a lone hold.
_BRIEF_SHARE = 0.3
# Other braking curves can favour another shape of sheet, which has to displace a polished elite.
_TUNED_SHARE = 2
# A style is not searched at all if it starts this share of the gross energy behind.
_HOPELESS = 0.004
# Nor is it polished for a gain of less than this share, at an effort of 1.
_NOT_WORTH_POLISH = 1e-4
# The kernel's energies are exact to this share. So many finalists are confirmed if it may have
# misjudged them, and the others only if they seem clearly better than the best so far.
_ENERGY_ERROR, _CONFIRMED = 2e-4, 2
_PLAIN_SEEDS = 16


class FoundSheet(NamedTuple):
    outcome: MeasuredRun
    logbook: Logbook


class _Contender(NamedTuple):
    """A style of braking in the search."""

    fitness: Fitness
    pricing: Pricing


class _Entrant(NamedTuple):
    """Some sheets of one style, and the merit of the best."""

    merit_kwh: float
    contender: _Contender
    sheets: Scored


class SheetSearch:
    """Keeps its elite, so that asking for one more command starts from the last answer.

    `nearest_s` is the excess over each bound of the sheet that came nearest to keeping them.
    """

    def __init__(
        self,
        problem: DesignProblem,
        evaluator_for: Callable[[BrakingStyle], Evaluator],
        styles: Sequence[BrakingStyle],
        known: Sequence[Floats],
        *,
        optimum: Run | None = None,
        exact_limits: bool = False,
    ) -> None:
        self._problem, self._evaluator_for = problem, evaluator_for
        self._rng = np.random.default_rng(abs(problem.options.seed))
        stretch, rules = problem.flat_out.stretch, problem.options.rules
        self._lattices = [lattice_of(stretch, rules, exact_limits=x) for x in (exact_limits, True)]
        self._seeds: list[Floats] = []
        self._convergence, self.nearest_s = Convergence(), np.full(len(problem.bounds.side), np.inf)
        self._entered: dict[BrakingStyle, _Contender | None] = {}
        self._contenders = list(filter(None, map(self._contender, styles)))
        self._contenders.sort(key=lambda each: each.pricing.plain_kwh)
        self._guide = np.zeros((0, 3))
        if optimum is not None:
            self._guide = seeds.sketch(optimum, self._lattices[0].speed_step_ms, problem.has_caps)
        for fitness, pricing in self._contenders[:1]:
            given = [each[None] for each in (*known, self._guide) if len(each)]
            if problem.target.windows:
                given.append(seeds.through_windows(fitness, self._rng))
            if given:
                sheets = stacked(given, max(each.shape[1] for each in given))
                self._seeds += seeds.pruned(fitness, sheets, pricing.soft())

    def _contender(self, style: BrakingStyle) -> _Contender | None:
        """None where even the fastest sheet with this braking is late."""
        if style not in self._entered:
            self._entered[style], problem = None, self._problem
            for lattice, doubt_s in zip(self._lattices, (0.0, DOUBT_S), strict=True):
                fitness = Fitness(problem, style, lattice, self._evaluator_for(style))
                plain = fitness.score(seeds.plain(fitness))
                fastest = plain.take([-1])
                if fitness.may_be_on_time(fastest, doubt_s):
                    pricing = Pricing(problem, plain)
                    best = np.argsort(pricing.soft().merit(plain), kind="stable")[:_PLAIN_SEEDS]
                    self._seeds += [plain.sheets[best], fastest.sheets]
                    self._entered[style] = _Contender(fitness, pricing)
                    break
            else:
                late_s = fastest.excess_s[0] * (problem.bounds.side > 0)
                self.nearest_s = min(self.nearest_s, late_s, key=np.max)
        return self._entered[style]

    def best(self, holds: int, effort: float) -> FoundSheet | None:
        """The best confirmed sheet with up to so many commands, if there is one."""
        self._convergence = Convergence()
        generations = effort * (_FIRST_GENERATIONS + _GENERATIONS_A_HOLD * holds)
        generations *= 1 if holds > 1 else _BRIEF_SHARE
        finalists = self._search(self._contenders, holds, effort, generations)
        if finalists and self._problem.options.braking == "tuned":
            tuned = self._tuned(min(finalists, key=_merit))
            finalists += self._search(tuned, holds, effort, _TUNED_SHARE * generations)
        outcome = self._confirm(sorted(finalists, key=_merit), effort)
        return outcome and FoundSheet(outcome, self._convergence.logbook)

    def _search(
        self, contenders: Sequence[_Contender], holds: int, effort: float, generations: float
    ) -> list[_Entrant]:
        """Each contender evolves from the elite of the one before, unless it is far behind."""
        scale_kwh = self._problem.scale_kwh
        evolved: list[_Entrant] = []
        for contender in contenders:
            fitness, pricing = contender
            fitness.is_final = False
            short = [each for each in self._seeds if each.shape[1] <= holds + 1]
            starts = fitness.score(stacked(short, holds + 1))
            start_kwh = self._entrant(contender, starts.up_to(holds)).merit_kwh
            if start_kwh > _least_merit(evolved) + _HOPELESS * scale_kwh:
                continue
            count = math.ceil(generations * (_BRIEF_SHARE if evolved else 1))
            vary = Variation(fitness, self._guide, self._rng)
            elite = evolve(
                fitness, pricing, vary, starts, count, self._convergence, is_fresh=not evolved
            )
            evolved.append(self._entrant(contender, elite.up_to(holds)))
            self._seeds = [elite.sheets, *(x for x in self._seeds if x.shape[1] > holds + 1)]
        finalists: list[_Entrant] = []
        for _, contender, elite in sorted(evolved, key=_merit):
            final = self._entrant(contender, contender.fitness.made_final(elite))
            # Keeping the times exactly costs something, so its merit now is the best it can hope.
            if final.merit_kwh < _least_merit(finalists) - _NOT_WORTH_POLISH / effort * scale_kwh:
                finalists += self._polish(contender, final.sheets, effort)
        return finalists

    def _entrant(self, contender: _Contender, scored: Scored) -> _Entrant:
        handicap = handicap_kwh(self._problem, contender.fitness.style)
        return _Entrant(contender.pricing.soft().merit(scored).min() + handicap, contender, scored)

    def _polish(self, contender: _Contender, elite: Scored, effort: float) -> list[_Entrant]:
        fitness, pricing = contender
        best, merits = polished(fitness, pricing, elite, effort, self._convergence)
        self._seeds.insert(0, best.sheets)
        firm = self._problem.bounds.firm
        self.nearest_s = min(self.nearest_s, *(best.excess_s * firm), key=np.max)
        merits = merits + handicap_kwh(self._problem, fitness.style)
        return [_Entrant(kwh, contender, best.take([at])) for at, kwh in enumerate(merits)]

    def _tuned(self, leader: _Entrant) -> list[_Contender]:
        """The styles that would suit the leader best, if it coasted a little sooner or later."""
        prices, lattice = leader.contender.pricing.soft(), self._lattices[1]
        sheets = seeds.coasting_about(leader.sheets, leader.contender.fitness)

        def merit_kwh(style: BrakingStyle) -> float:
            fitness = Fitness(self._problem, style, lattice, self._evaluator_for(style))
            scored = fitness.score(sheets.copy())
            on_time = fitness.may_be_on_time(scored.take([-1]), 0.0)
            return float(prices.merit(scored).min()) if on_time else np.inf

        found = list(filter(None, map(self._contender, tuned_styles(self._problem, merit_kwh))))
        for each in found:
            each.pricing.kwh_per_s = prices.kwh_per_s
        return found

    def _confirm(self, finalists: Sequence[_Entrant], effort: float) -> MeasuredRun | None:
        problem, best, best_kwh = self._problem, None, np.inf
        for rank, (merit_kwh, (fitness, pricing), sheet) in enumerate(finalists):
            hope = (best_kwh - merit_kwh) / problem.scale_kwh
            if hope < (-_ENERGY_ERROR if rank < _CONFIRMED * effort else _ENERGY_ERROR / effort):
                break
            if outcome := confirmed(fitness, pricing, sheet, effort):
                kwh = problem.worth_kwh(outcome) + handicap_kwh(problem, fitness.style)
                if kwh < best_kwh:
                    best, best_kwh = (fitness, outcome), kwh
        return without_idle_rows(*best) if best else None


def _merit(entrant: _Entrant) -> float:
    return entrant.merit_kwh


def _least_merit(entrants: Sequence[_Entrant]) -> float:
    return min(map(_merit, entrants), default=np.inf)
