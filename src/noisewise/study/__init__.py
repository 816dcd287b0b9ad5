"""Studies that outlast a process, and the tables that people exchange with them."""

from noisewise.study.study import Study

__all__ = ["Study"]
