"""Stage 3: the rows are added up into each segment's triangles."""

from ..ingest.loading import Intake
from ..ingest.triangles.building import Triangles, build_segments
from . import task


@task("Building triangles")
def build_triangles(intake: Intake) -> Triangles:
    return build_segments(intake)
