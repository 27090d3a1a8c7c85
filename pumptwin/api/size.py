"""Design calculations: a call for each `pumptwin size` command."""

from pumptwin.api.design.pipes.line import line
from pumptwin.api.design.pipes.pipe import pipe
from pumptwin.api.design.pumps.pump import pump
from pumptwin.api.design.tanks.tank import tank
from pumptwin.api.design.wells.yields import wells

__all__ = ["line", "pipe", "pump", "tank", "wells"]
