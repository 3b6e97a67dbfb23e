"""What `auto` cannot vouch for, in words that an engineer can act on."""

from collections.abc import Iterator

from tailquad_engine.checks.follow_up import FollowUp, is_far
from tailquad_engine.checks.guard import Guard
from tailquad_engine.methods.auto.assessing import ALL_BUT_SURE, Standing
from tailquad_engine.problem.caveats import Caveat
from tailquad_engine.questions.failure import NEGLIGIBLE

_UNCHECKED_WORTH_A_WORD = 0.2


def warnings_for(standing: Standing, guard: Guard, follow_up: FollowUp, done: bool) -> Iterator[str]:
    assessment, limit_states = standing.assessment, standing.surrogate.limit_states
    early = done and not assessment.is_negligible and assessment.cov >= standing.tolerance
    if done and assessment.is_negligible:
        yield Caveat(
            "no_failure_found",
            f"No failure was found that is likelier than {NEGLIGIBLE:g}, so take that as an upper bound. "
            "If you expected more, check the signs and the units of the limit states.",
        )
    if early:
        yield Caveat(
            "stopped_at_verdict",
            "The study stopped as soon as its verdict was sure, so pf is less precise than tolerance asks.",
        )
    if standing.settings.checks == "none":
        yield Caveat(
            "unchecked",
            'With checks = "none", there was no search for failure regions that the runs did not come upon. '
            "pf and the verdict hold only if you know that the model has none.",
        )
    elif done and not early and assessment.pf < ALL_BUT_SURE and guard.unchecked_share > _UNCHECKED_WORTH_A_WORD:
        yield Caveat(
            "unchecked_directions",
            f"In {guard.unchecked_share:.0%} of all directions, no safe run was far enough out to rule out another "
            "failure region. Give each failure mode its own limit state, or check with tailquad verify.",
        )
    if done and not all(is_far(each, guard.distance) for each in standing.surrogate.contradicting):
        yield Caveat(
            "contradicted",
            "A run that was set aside came out much worse than pf assumes, or safe where it assumes failure. Find out "
            "why: the response may jump, as at cracking, or the solver may print 0 or -999 after a collapse.",
        )
    if done and (places := idle_strays(standing)):
        yield Caveat(
            "stray_place",
            f"In some runs, place {' and '.join(places)} of a field left its trend by far while the governing ones "
            "did not, as in a resonance. No run failed there, so pf counts little of it. Check how large it can grow.",
        )
    if follow_up.descents_were_safe:
        yield Caveat(
            "untraced_failures",
            "Runs far out in the tails failed in a way that could not be traced to a failure region likely enough "
            "to count. If the model has a failure mode that the limit states merge with others, give it its own.",
        )
    if any(each.formula and each.gate for each in limit_states):
        yield Caveat("jump", "A limit state jumps across 0. Check that the jump is real, and not the solver's doing.")
    elif done and (modes := max(each.formula.modes for each in limit_states if each.formula)) > 1:
        yield Caveat(
            "hidden_modes",
            f"A limit state behaves like the least of {modes} separate modes. Give each its own limit state: that "
            "takes fewer runs, and no mode can then hide behind another.",
        )


def idle_strays(standing: Standing) -> list[str]:
    """The labels of the places that strayed, and at which no run is known to have failed."""
    strays = [each for limit_state in standing.surrogate.limit_states for each in limit_state.strays]
    idle = [each for each in strays if each.mean(standing.runs.points).min() > 0]
    return [each.formulation.label(int(each.places[0])) for each in idle]
