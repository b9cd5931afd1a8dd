"""A step of the tracking MPC, on the problems of a day of solar cooling."""

from collections.abc import Iterator

import numpy as np

from benchmarks.speed.comparison import Comparison, agreed, timed
from benchmarks.speed.summer_day import recorded
from benchmarks.speed.tracking_peers import CvxpyMpc, DoMpc, posed

_PEERS = (("do-mpc", DoMpc, 100), ("cvxpy with OSQP", CvxpyMpc, 20))


def compare() -> Iterator[Comparison]:
    """Each side solves a design's first problem untimed, as that is where the peers compile."""
    for name, peer_type, target in _PEERS:
        ours: list[float] = []
        theirs: list[float] = []
        worst = 0.0
        for design in recorded().with_the_pump():
            first, *moments = design.moments.values()
            mpc, peer = design.mpc(), peer_type(design)
            peer.step(posed(design, first))
            their_moves = timed(peer.step, [posed(design, each) for each in moments], theirs)
            mpc.solve(first)
            our_moves = [moves[0] for moves in timed(mpc.solve, moments, ours)]
            worst = max(worst, np.abs(np.subtract(our_moves, their_moves)).max())
        agreement = agreed("moves", worst, 0.01, " of a full step")
        yield Comparison("Tracking MPC step", name, ours, theirs, agreement, faster=target)
