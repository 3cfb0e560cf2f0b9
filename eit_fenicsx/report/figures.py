"""Every figure of a result, as PNG."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from eit_fenicsx.outcomes.frame import Outcome

if TYPE_CHECKING:
    from eit_fenicsx.runtime.parallel import Team


@dataclass(frozen=True)
class Figures:
    """None stands for a figure that does not apply."""

    headline: bytes  # the conductivity under its verdict, to stand alone
    conductivity: bytes
    levels: bytes | None  # 3D
    electrodes: bytes | None  # 3D
    classes: bytes | None  # level set
    reference: bytes | None  # if it is not uniform
    objects: bytes | None
    fit: bytes
    chains: bytes | None
    contacts: bytes | None  # when they differ


def draw_figures(outcome: Outcome, team: "Team | None" = None) -> Figures:
    """Collective on `team`, of which two workers draw a half each."""

    def draw(is_body: bool) -> dict[str, Any]:
        from eit_fenicsx.report import drawings  # so that only those two load Matplotlib

        return drawings.draw_body(outcome) if is_body else drawings.draw_plots(outcome)

    # The root also writes the files, so it gets the lighter half, which in 2D is the body.
    halves = [True, False] if outcome.domain.dimension == 2 else [False, True]
    first, second = team.map(draw, halves) if team else map(draw, halves)
    return Figures(**first, **second)
